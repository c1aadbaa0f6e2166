"""Which files the staff may upload."""

from typing import Literal

from pydantic import Field

from targets.settings import OneOrMore, Section

FileType = Literal["pdf", "png", "jpeg", "tiff", "text"]


class UploadSettings(Section):
    """The limits on the size and the types of uploaded files."""

    megabytes: float = Field(default=50, gt=0, le=500)  # of the files that are sent together
    types: OneOrMore[FileType] = ("pdf", "png", "jpeg", "tiff", "text")

    @property
    def max_bytes(self) -> int:
        return round(self.megabytes * 2**20)
