"""A finished figure. It stands apart from matplotlib, which a cached run then never imports."""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from caolf.store.state import replacing


@dataclass(frozen=True)
class Picture:
    caption: str
    """One sentence on how to read it."""
    description: str
    """What it shows, for a reader who cannot see it."""
    png: bytes
    svg: bytes
    pdf: bytes

    def address(self, kind: Literal["png", "svg"]) -> str:
        """The picture itself, as an address that a page can show with no file beside it."""
        media, content = ("png", self.png) if kind == "png" else ("svg+xml", self.svg)
        return f"data:image/{media};base64,{base64.b64encode(content).decode()}"

    def save(self, folder: Path, name: str) -> None:
        for suffix, content in (("png", self.png), ("svg", self.svg), ("pdf", self.pdf)):
            with replacing(folder / "figures" / f"{name}.{suffix}") as draft:
                draft.write_bytes(content)
