"""What every package needs: errors, files, threads, processes and numba."""

from ._errors import Problem, Problems, SylasrError, log, require, skip_line
from ._hashes import PACKAGE, code_hash, content_hash, state_hash
from ._progress import track
from ._reading import (
    MALFORMED,
    PathLike,
    as_field,
    decode_text,
    from_field,
    guarding_inputs,
    note_input,
    numbered_lines,
    read_lines,
    read_record,
    read_text,
    release_input,
)
from ._writing import (
    csv_text,
    file_name,
    record_text,
    replacing,
    write_csv,
    write_record,
    write_text,
)
