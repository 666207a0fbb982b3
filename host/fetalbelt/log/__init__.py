"""The log that a belt keeps in its flash, off the cable. See docs/log.md.

The log is one stream, whose addresses never begin again. It lies in up to 40 files `log/N` of
61,440 bytes, whose pages are programmed in place (`belt/log/log_store.py` says why). The first
page of each 4 KiB block is left to littlefs and to a label, and a block without its file's label is
never touched. Erasing writes zeros over the data before it removes a file.
"""

from fetalbelt.log.downloading import Download, download

__all__ = ["Download", "download"]
