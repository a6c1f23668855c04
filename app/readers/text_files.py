"""A zip of .txt files, each a sample."""

import io

from app.errors import Problem
from app.readers.source import Source
from app.readers.tables import matrix_of_texts
from app.readers.text.encoding import Text
from app.readers.upload import unreadable
from app.readers.zipped import in_order, name_samples, open_zip, text_files
from ladmap._text import quoted, storable
from solver.algebra.sparse import Matrix


def read_text_files(source: Source) -> Matrix:
    archive, texts, guessed = open_zip(source.file), [], []
    names = in_order(text_files(archive))
    for name in names:
        try:
            text = Text(io.BytesIO(archive.read(name)), source.options.encoding)
        except Problem as problem:
            raise (
                unreadable(f"The file {quoted(name)} is not text.")
                if problem.status == 415
                else problem
            ) from None
        if text.is_guessed:
            guessed.append(name)
        texts.append(storable(text.read().lstrip("\ufeff").strip()))
    if guessed:
        source.warn(
            "encoding",
            f"{len(guessed)} file(s) are not UTF-8, such as {quoted(guessed[0])}, and their "
            "encoding was guessed. If their texts look wrong, give encoding.",
        )
    name_samples(source, names)
    return matrix_of_texts(source, texts)
