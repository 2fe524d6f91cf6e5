"""Applies `--set KEY=VALUE` to a document."""

from collections.abc import Mapping, Sequence
from typing import Any

from hps_ros.errors import InputError
from hps_ros.formats.problems import Key, KeyProblem, dotted
from hps_ros.formats.yaml_text import parse_yaml
from hps_ros.scenario.keys.loss import LOSS_KEYS
from hps_ros.scenario.values import Document, plain_copy
from hps_ros.wording import show

Overrides = Sequence[str] | Mapping[str, Any]

# Setting one of these keys removes the file's keys that say the same thing in another way.
_RIVALS: dict[tuple[str, str], tuple[str, ...]] = {
    ("target", "model"): ("dimension", "dynamics", "process_noise", "axes"),
    ("target", "dynamics"): ("model", "noise_density", "turn_noise_density"),
    ("target", "noise_density"): ("process_noise",),
    ("target", "process_noise"): ("noise_density", "turn_noise_density"),
    ("constraint", "ball"): ("box",),
    ("constraint", "box"): ("ball",),
    ("paths", "file"): ("generate", "area", "speed"),
    ("paths", "generate"): ("file",),
    ("observations", "file"): ("bag", "live"),
    ("observations", "bag"): ("file", "live", "sensors"),
    ("observations", "live"): ("file", "bag", "sensors"),
}


def apply_overrides(document: Document, overrides: Overrides, changed: list[Key]) -> None:
    """Change the document in place, noting in `changed` each key that is set."""
    for name, value in _pairs(overrides):
        parts = tuple(part.strip() for part in name.replace("[", ".").replace("]", "").split("."))
        if not all(parts):
            raise InputError(f"--set {show(name)}: expected a dotted key, such as loss.window.")
        changed.append(tuple(int(part) if _is_index(part) else part for part in parts))
        _assign(document, changed[-1], plain_copy(value, changed[-1]))
    for (section, key), rivals in _RIVALS.items():
        entries = document.get(section)
        is_set = (section, key) in changed and isinstance(entries, dict)
        if is_set and document[section].get(key, False) is not False:
            _remove(document, section, rivals, changed)
    _switch_loss_model(document, changed)


def _is_index(part: str) -> bool:
    return part.isascii() and part.isdigit() and len(part) < 10


def _pairs(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    pairs = []
    for override in [overrides] if isinstance(overrides, str) else overrides:
        name, _, text = override.partition("=")
        if not text.strip():
            raise InputError(
                f"--set {show(override)}: expected KEY=VALUE, such as loss.window=5. "
                "The value null removes a key."
            )
        pairs.append((name, parse_yaml(text, f"--set {name}")))
    return pairs


def _assign(document: Document, key: Key, value: Any) -> None:
    holder: Any = document
    for depth in range(len(key)):
        part = str(key[depth]) if isinstance(holder, dict) else key[depth]
        is_last = depth == len(key) - 1
        if isinstance(holder, dict):
            if holder.get(part) is None:
                if value is None:
                    # Left for the schema, which drops it or finds that it is misspelt.
                    holder[part] = None
                    return
                holder[part] = {}
        elif not isinstance(holder, list):
            raise KeyProblem(key, f"{dotted(key[:depth])} is {show(holder)}. Set it as a whole.")
        elif part == len(holder) and is_last and value is not None:
            holder.append(None)
        elif not isinstance(part, int) or part >= len(holder):
            raise KeyProblem(
                key,
                f"{dotted(key[:depth])} is {show(holder)}. "
                "Give the index of an item, counting from 0, or set the list as a whole.",
            )
        if not is_last:
            holder = holder[part]
        elif value is None:
            del holder[part]
            if depth == 1 and not holder:
                del document[str(key[0])]
        else:
            holder[part] = value


def _remove(document: Document, section: str, names: Sequence[str], changed: list[Key]) -> None:
    for name in names:
        if (section, name) not in changed:
            document[section].pop(name, None)


def _switch_loss_model(document: Document, changed: list[Key]) -> None:
    """Setting a model's own key chooses that model, and the old model's keys go."""
    loss = document.get("loss")
    names = {key[1] for key in changed if key[0] == "loss" and len(key) == 2}
    if not isinstance(loss, dict) or not names:
        return
    given = {name for name in names if loss.get(name) is not None}
    models = [model for model, keys in LOSS_KEYS.items() if given & set(keys)]
    if "model" not in names and len(models) == 1:
        loss["model"] = models[0]
    for model, keys in LOSS_KEYS.items():
        if model != loss.get("model"):
            _remove(document, "loss", keys, changed)
