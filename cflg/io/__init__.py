"""Files and graph objects in; solutions and maps out."""

from cflg.io.readers import read
from cflg.io.writers import check_output, write

__all__ = ["check_output", "read", "write"]
