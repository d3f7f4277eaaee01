"""What the page tells its reader to run, to draw one of its eddies in full."""

import shlex
from typing import NamedTuple


class Drawing(NamedTuple):
    """Words that `lead` to some code, whose `parts` go on either side of the eddy's name."""

    lead: str
    parts: tuple[str, ...]

    @classmethod
    def by_command(cls, source: str, flags: str = "", lacks_options: bool = False) -> "Drawing":
        """The command for a run's folder or a ridge store, named from the page's folder."""
        lead = "To draw it in full, run this in the folder that this page was written to"
        lead += ", with the filters that the page was made with" * lacks_options
        return cls(f"{lead}:", (f"driftscale draw {shlex.quote(source)} ", " -o ", f".png{flags}"))

    @classmethod
    def in_python(cls) -> "Drawing":
        """The call for ridges that were given as a Dataset."""
        lead = "To draw it in full, call this with the ridges and the filters of this page:"
        return cls(
            lead,
            ('driftscale.plot.eddy(driftscale.atlas(ridges, filters=filters), "', '", ridges)'),
        )
