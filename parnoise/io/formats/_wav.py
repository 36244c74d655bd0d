"""WAV, through SciPy."""

import io
import warnings

import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._limits import check_table


def read_wav(content: bytes) -> pd.DataFrame:
    """Return a column for each channel, with the samples as they are stored."""
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(action="ignore"):  # of chunks that hold no samples
            samples = wavfile.read(io.BytesIO(content))[1]
        channels = samples.reshape(len(samples), -1).T
    except Exception as error:  # SciPy's parser has no narrower class
        raise ReadError(f"It is not a readable WAV ({error}). Save it as plain PCM.") from None
    check_table(channels.size)
    return pd.DataFrame({f"channel {k}": part.astype(float) for k, part in enumerate(channels, 1)})
