import io
import zipfile

import pytest


@pytest.fixture
def edges_of():
    """Return a function that lists a network's edges as (u, v, length)."""

    def listed(network):
        rows = zip(network.ends, network.lengths, strict=True)
        return [(network.names[u], network.names[v], length) for (u, v), length in rows]

    return listed


@pytest.fixture
def zipped():
    """Return a function that packs contents, given by name, as a zip file's bytes."""

    def pack(members):
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return packed.getvalue()

    return pack
