"use strict";

// Making elements. Children that are strings stay text, so users' ids are never read as HTML.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child || child === 0));
  return element;
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
