"""Taking the options of KenLM's `lmplz` in `nucore train`, or saying what to write instead."""

import re
from pathlib import Path
from typing import Any

import typer.core

from nucore.cli.common import warn
from nucore.errors import InputError

_FOR_ARPA = (
    "write a model with `-o MODEL --kind context --estimator kneser-ney`, "
    "and then run `nucore export-arpa MODEL -o FILE`"
)
_REFUSED = {
    "--arpa": f"train writes no ARPA file; {_FOR_ARPA}",
    "--limit_vocab_file": "write --vocab FILE, with one word a line; other words then become <unk>",
    "--vocab_pad": "leave it out, or list the words that the model should have with --vocab FILE",
    "--intermediate": "to interpolate models, train each with -o MODEL and pass them to `nucore mix`",
    "--collapse_values": "leave it out; for a smaller model there are --compact and --max-size",
}
_SORTING = "--memory alone sets the sizes of buffers"
# For each option that needs no equivalent: the most values that it takes, and the reason.
_IGNORED = {
    "--discount_fallback": (3, "fixed discounts are always used where they cannot be estimated"),
    "--skip_symbols": (0, "<s> and </s> inside a line end a sentence, and <unk> is the unknown word"),
    "--interpolate_unigrams": (1, "unigrams are always interpolated"),
    "--verbose_header": (0, "`nucore info` describes a model"),
    "--renumber": (0, "words are always numbered by frequency"),
    "--minimum_block": (1, _SORTING),
    "--sort_block": (1, _SORTING),
    "--block_count": (1, _SORTING),
    "--vocab_estimate": (1, _SORTING),
}
_RENAMED = ("--text", "--temp_prefix", "-T", "-S")
_NUMBER = re.compile(r"[0-9]*\.?[0-9]+[bKMGT%]?|true|false|on|off|yes|no", re.IGNORECASE)
_ORDER = re.compile(r"[1-9]|1[0-6]")


class TrainCommand(typer.core.TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        takes_value = {
            name for each in self.params if not getattr(each, "is_flag", True) for name in each.opts
        }
        return super().parse_args(ctx, translated(args, takes_value))


def translated(arguments: list[str], takes_value: set[str]) -> list[str]:
    """Respell lmplz's options as train's. `takes_value` names those of train's own that have a value."""
    options, files = _parsed(arguments, takes_value)
    result = []
    for name, value in _with_order(options, bool(files)):
        if name in _REFUSED:
            raise InputError(f"{name} is an option of lmplz: {_REFUSED[name]}")
        if name in _IGNORED:
            warn(f"lmplz's {name} is ignored: {_IGNORED[name][1]}")
        elif name == "--text" and value is not None:
            files.append(value)
        elif name in ("-T", "--temp_prefix") and value is not None:  # a folder, or the start of files' names
            result += ["--temp-dir", value if Path(value).is_dir() else str(Path(value).parent)]
        elif name in ("-S", "--memory") and value is not None:
            result += ["--memory", _memory(value + "K" * (name == "-S" and value.isdecimal()))]
        elif value is None and name in (*takes_value, *_RENAMED):
            raise typer.BadParameter(f"{name} needs a value")
        elif value is None:
            result.append("--help" if name == "-h" else name)
        else:
            result += [name, value] if name in takes_value else [f"{name}={value}"]
    return [*result, "--", *files]


def _parsed(arguments: list[str], takes_value: set[str]) -> tuple[list[tuple[str, str | None]], list[str]]:
    """Return the options with their values, and the other arguments."""
    options: list[tuple[str, str | None]] = []
    files: list[str] = []
    rest = list(arguments)
    while rest:
        argument = rest.pop(0)
        if argument == "--":
            return options, files + rest
        if argument == "-" or not argument.startswith("-"):
            files.append(argument)
            continue
        name, value = _name_and_value(argument)
        if value is None and rest and name in (*takes_value, *_RENAMED):
            value = rest.pop(0)
        # lmplz writes a list with spaces, as in --prune 0 0 1.
        most = len(rest) if name == "--prune" else _IGNORED.get(name, (0, ""))[0]
        values = [] if value is None else [value]
        while rest and len(values) <= most - (name != "--prune") and _is_value(rest[0]):
            values.append(rest.pop(0))
        options.append((name, ",".join(values) if values else None))
    return options, files


def _name_and_value(argument: str) -> tuple[str, str | None]:
    if not argument.startswith("--"):
        return argument[:2], argument[2:] or None
    name, sign, value = argument.partition("=")
    return name, value if sign else None


def _is_value(argument: str) -> bool:
    return bool(_NUMBER.fullmatch(argument)) and not Path(argument).exists()


def _with_order(options: list[tuple[str, str | None]], has_files: bool) -> list[tuple[str, str | None]]:
    """lmplz's -o is the order, and train's the output. A small number is the order if there is an output."""
    names = {name for name, _ in options}
    orders = [(name, value) for name, value in options if name == "-o" and _ORDER.fullmatch(value or "")]
    outputs = sum(name in ("-o", "--output", "--arpa") for name, _ in options)
    if not orders or "--order" in names:
        return options
    if outputs > len(orders):
        return [("--order", each[1]) if each in orders else each for each in options]
    advice = f"-o names the output here, not the order as in lmplz; write --order {orders[0][1]} -o MODEL"
    if not has_files or not names.isdisjoint([*_RENAMED, *_IGNORED]):
        raise InputError(
            advice + ("" if has_files or "--text" in names else ", and - to read standard input")
        )
    warn(advice)
    return options


def _memory(size: str) -> str:
    """Turn a percentage of the machine's memory into bytes."""
    if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]+)?%", size):
        return size
    import psutil  # --help does not wait for these

    from nucore.resources import memory_limit

    total = psutil.virtual_memory().total
    return str(int(min(total, memory_limit() or total) * float(size[:-1]) / 100))
