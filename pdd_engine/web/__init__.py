"""`pdd serve`: a page on this computer, over the same jobs as the commands."""
