"""WAV, through SciPy."""

import io
import struct

import pandas as pd

from parnoise._checks import warn
from parnoise.exceptions import ParnoiseWarning, ReadError
from parnoise.io._limits import check_table


def read_wav(content: bytes) -> tuple[pd.DataFrame, int | None]:
    """Return a column for each channel, with the samples as they are stored, and their rate."""
    from scipy.io import wavfile

    order, chunks, at = ">" if content.startswith(b"RIFX") else "<", {}, 12
    try:
        while b"data" not in chunks:
            name, size = struct.unpack_from(f"{order}4sI", content, at)
            chunks[name], at = (at + 8, size), at + 8 + size + size % 2
        (frame,) = struct.unpack_from(f"{order}H", content, chunks[b"fmt "][0] + 12)
        start, size = chunks[b"data"]
        if b"ds64" in chunks:
            (size,) = struct.unpack_from("<Q", content, chunks[b"ds64"][0] + 8)
        # SciPy gets these two chunks alone, as it warns of any other and of a file cut short.
        data = content[start : start + min(size, len(content) - start) // frame * frame]
        form = content[chunks[b"fmt "][0] - 8 : sum(chunks[b"fmt "]) + chunks[b"fmt "][1] % 2]
        body = b"WAVE" + form + struct.pack(f"{order}4sI", b"data", len(data)) + data
        head = struct.pack(f"{order}4sI", content[:4].replace(b"RF64", b"RIFF"), len(body))
        rate, samples = wavfile.read(io.BytesIO(head + body))
        channels = samples.reshape(len(samples), -1).T
    except Exception as error:  # SciPy's parser has no narrower class
        raise ReadError(f"It is not a readable WAV ({error}). Save it as plain PCM.") from None
    check_table(channels.size)
    if len(samples) < size // frame and size < 2**31 - 2**12:  # a stream announces the most it can
        problem = f"The WAV is cut short: it has {len(samples):,} of its {size // frame:,} samples."
        warn(f"{problem} Copy or record it again to get the rest.", ParnoiseWarning)
    scale = 256.0 ** (samples.itemsize - frame // len(channels))  # SciPy pads 24 bits to 32
    table = pd.DataFrame({f"channel {k}": part / scale for k, part in enumerate(channels, 1)})
    return table, rate or None
