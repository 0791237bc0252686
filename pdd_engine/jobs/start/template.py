"""`pdd init`: a commented scenario for a network, and the examples."""

import os
import re
import shutil
from pathlib import Path

import numpy as np

import pdd_engine
from pdd_engine.files.inp.load import is_shipped, load
from pdd_engine.files.paths import naming_fault, of_any_length
from pdd_engine.files.toml import toml_text
from pdd_engine.model.errors import InputError, listing
from pdd_engine.model.network import NONE, LinkKind, Network
from pdd_engine.model.units import SECONDS_PER_DAY
from pdd_engine.scenario.setup import check_has_junctions

_HEAD = """\
# A scenario for `pdd run`. The figures are starting guesses: replace them with your own.
{network}
{duration}duration = "24 h"           # default: the network's own

[leakage]
n1 = 1.15                   # how steeply leakage follows pressure; `pdd calibrate` measures it
share = "25%"               # of system input; or volume (m³/day), or unit_loss
included_in_demands = true  # false if the file's demands are metered use alone

# [consumption]             # by default it does not depend on pressure
# n2 = 0.5
# dependent_share = 0.2

[service]
min_pressure = 20           # metres; "2 bar" and "30 psi" work too
margin = 2                  # metres above every limit, since no valve or model is exact
all_days = true             # the limits hold on all days of the model, whatever the duration

# [[fire]]                  # no hydrant that gives this today may fail under a scheme
# flow = "13.3 L/s"
# residual = 14

[prices]
production = 0.5            # per m³
sale = 1.5
valve = 15000               # a new valve, installed
controller = 4000           # for each valve whose setting is not fixed
# energy = 0.2              # per kWh of the model's pumps, which production must then leave out
"""
_NEW_VALVE = """
# A new valve goes on a pipe. `pdd place THIS.toml --valves 3` finds the best ones.
# [[valve]]
# {pipe}
"""
_PUMP = """
# A pump's speed can be set too, so that it holds its outlet as a PRV would.
# [[pump]]
# {id}
# min_speed = 0.6
"""
_SCHEMES = """
# Each scheme is optimised, unless it has settings.
[[scheme]]
name = "fixed"
control = "fixed"

[[scheme]]
name = "time"
control = "time"
periods = 2                 # or their starts, as ["06:00", "23:00"]

[[scheme]]
name = "flow"
control = "flow"

[[scheme]]
name = "sensor"
control = "pressure"
sensor = "best"             # a closed loop, on the junction that serves best

[[scheme]]
name = "pressure"
control = "pressure"        # free at every step: no controller can do better
"""


def write_template(source: str | os.PathLike[str], path: Path | None) -> Path:
    network = load(source)
    check_has_junctions(network)
    path = path or Path(f"{network.name}.toml")
    if fault := naming_fault(path):
        raise InputError(f"{path}: cannot be written: {fault}.")
    name = str(source) if is_shipped(source) else _relative(Path(source), path.parent)
    try:
        of_any_length(path).parent.mkdir(parents=True, exist_ok=True)
        with of_any_length(path).open("x", encoding="utf-8") as file:
            file.write(_template(network, name))
    except FileExistsError:
        raise InputError(f"{path} exists already. Name another file with --out.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    return path


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _template(network: Network, name: str) -> str:
    def pair(key: str, value: str) -> str:
        return toml_text({key: value}).strip()

    links, long = network.links, network.times.duration > SECONDS_PER_DAY
    text = _HEAD.format(network=pair("network", name), duration="" if long else "# ")
    valves = [k for k, kind in enumerate(links.kind) if kind in (LinkKind.PRV, LinkKind.PSV)]
    for k in valves:
        now = f"# a {LinkKind(links.kind[k]).name}, set to {links.setting[k]:.1f} m in the file"
        entry = f"\n[[valve]]\n{pair('id', links.id[k]):27} {now}\n"
        text += _commented(entry) if network.always_closed()[k] else entry
    widest = links.id[np.where(network.is_pipe, links.diameter, 0.0).argmax()]
    text += _NEW_VALVE.format(pipe=pair("pipe", widest))
    for pump in network.pumps[links.curve[network.pumps] != NONE][:1]:
        text += _PUMP.format(id=pair("id", links.id[pump]))
    return text + (_SCHEMES if (~network.always_closed()[valves]).any() else _commented(_SCHEMES))


def _commented(text: str) -> str:
    return re.sub(r"(?m)^(?=[^#\n])", "# ", text)


def examples_folder() -> Path:
    """In a checkout the examples lie beside the package, not in it."""
    package = Path(pdd_engine.__file__).parent
    return package / "examples" if (package / "examples").is_dir() else package.parent


def copy_examples(folder: Path) -> list[Path]:
    """Nothing is overwritten."""
    home = examples_folder()
    names = [
        path.relative_to(home)
        for part in ("networks", "scenarios")
        for path in sorted((home / part).iterdir())
        if path.is_file()
    ]
    try:
        present = [name for name in names if (folder / name).exists()]
        if edited := [n for n in present if (folder / n).read_bytes() != (home / n).read_bytes()]:
            raise InputError(f"{folder} has other files of these names: {listing(edited)}.")
        for name in set(names) - set(present):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(home / name, folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    return [folder / name for name in names]
