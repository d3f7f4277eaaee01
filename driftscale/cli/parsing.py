"""What our commands need beyond click's: options that take a list of words."""

import re

import click

VERTEX = r"[-+.\d]+,[-+.\d]+"
# The words that each such option goes on taking. click would take them for files.
_FURTHER_WORDS = {"--altimetry": r"[^-].*", "--months": r"\d\d?(,\d\d?)*", "--polygon": VERTEX}


class Command(click.Command):
    """A command with options that take several words, as a shell's * gives them."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Repeat such an option before each further word."""
        spelled: list[str] = []
        for word in args:
            flag = spelled[-2] if len(spelled) > 1 else ""
            follows = flag in _FURTHER_WORDS and re.fullmatch(_FURTHER_WORDS[flag], word, re.DOTALL)
            spelled += [flag, word] if follows else [word]
        return super().parse_args(ctx, spelled)
