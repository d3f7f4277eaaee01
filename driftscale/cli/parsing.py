"""What our commands need beyond click's: options under headings, and lists of words."""

import re
from collections.abc import Callable
from typing import Any

import click

VERTEX = r"[-+.\d]+,[-+.\d]+"
# The words that each such option goes on taking. click would take them for files.
_FURTHER_WORDS = {
    **dict.fromkeys(("--altimetry", "--source"), r"[^-].*"),
    "--months": r"\d\d?(,\d\d?)*",
    "--polygon": VERTEX,
}


_USUAL = "Usual options"

Decorator = Callable[[Any], Any]


def group(*options: Decorator, heading: str | None = None) -> Decorator:
    """Several options as one decorator. --help lists those with no `heading` first."""

    def decorate(command: Any) -> Any:
        earlier = len(getattr(command, "__click_params__", ()))
        for add in reversed(options):
            command = add(command)
        for option in command.__click_params__[earlier:] if heading else ():
            option.heading = heading
        return command

    return decorate


class Command(click.Command):
    """A command whose options have headings, and may take several words, as a shell's * gives."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options under their headings."""
        sections: dict[str, list[tuple[str, str]]] = {_USUAL: []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "heading", _USUAL), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading if len(sections) > 1 else "Options"):
                formatter.write_dl(records)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Repeat such an option before each further word."""
        spelled: list[str] = []
        for word in args:
            flag = spelled[-2] if len(spelled) > 1 else ""
            follows = flag in _FURTHER_WORDS and re.fullmatch(_FURTHER_WORDS[flag], word, re.DOTALL)
            spelled += [flag, word] if follows else [word]
        return super().parse_args(ctx, spelled)
