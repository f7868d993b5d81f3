"""Text as people save it: any byte-order mark, UTF-16, legacy code pages, any line ends."""

import codecs
import os
import re
from pathlib import Path

from xunmix._errors import warn
from xunmix._io import limits

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NON_LATIN_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1255", "cp1256"]
_SAMPLE_BYTES = 2**16
_WESTERN = ("àâçéèêëîïôùûüœ", "äöüßé", "áéíóúñü", "áàâãçéêíóôõú", "åæøäöé", "àèéìòù", "áéíóúýþðæö")
_CENTRAL = ("áčďéěíňóřšťúůýžäôľĺŕ", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")
# Rare in Western words, and common letters in Central European ones.
_DOUBTFUL = rb"[\xf8\xf9\xec\xfe\xf0\xbf\x9c\x9f]|[a-z][\xb3\xb9][a-z]|\b\xe8[a-z]|\xe8[aeiouy]"


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """A whole regular file of at most `limit` bytes."""
    path = Path(path)
    limits.check(path, "bytes", path.stat().st_size, limit)
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file. Give the path of a file.")
    return path.read_bytes()


def read_text(
    path: str | os.PathLike[str], limit: int, *, encoding: str | None = None, quiet: bool = False
) -> str:
    """The text of a file of at most `limit` bytes; see `decode`."""
    return decode(read_bytes(path, limit), path, encoding=encoding, quiet=quiet)


def decode(
    raw: bytes, source: object = "The text", *, encoding: str | None = None, quiet: bool = False
) -> str:
    """Decode, with "\\n" for every line end and no byte-order mark.

    Text that is not Unicode is read as Western European, if it can be spelt so. Otherwise
    the code page is a guess, and a warning says so and names ``encoding=``, unless `quiet`.
    """
    if encoding is not None:
        try:
            text = raw.decode(encoding)
        except (LookupError, TypeError, UnicodeError) as error:
            raise ValueError(
                f"{source} cannot be read with encoding={encoding!r} ({error}). "
                "Name another encoding, or save the file as UTF-8."
            ) from None
    elif (marked := _unicode_form(raw)) is not None:
        text = raw.decode(marked, errors="replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = _decode_legacy(raw, source, quiet)
    # DOS editors end a file with Ctrl-Z, and some instruments pad it with NULs.
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_form(raw: bytes) -> str | None:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # Digits and separators fill these files, and each has one zero byte in UTF-16.
    sample = raw[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(len(sample) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(raw: bytes, source: object, quiet: bool) -> str:
    sample = raw[: 16 * _SAMPLE_BYTES]
    foreign = rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}"
    foreign += rb"|(?<![^\s,;])[\xb0-\xf7][\xa1-\xfe](?![^\s,;])"  # A one-character name.
    central = _is_spelt(sample, "cp1250", _CENTRAL) and not _is_spelt(sample, "cp1252", _WESTERN)
    if central or re.search(foreign, sample):
        page, sure = "cp1250" if central else _other_script(sample), False
    else:
        page, sure = "cp1252", not re.search(_DOUBTFUL, sample)
    if not (sure or quiet):
        warn(
            f"{source} is not Unicode, and was read as {page}. If names look wrong, pass "
            "encoding= or save the file as UTF-8."
        )
    try:
        return raw.decode(page, errors="strict" if page == "cp1252" else "replace")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _is_spelt(raw: bytes, page: str, alphabets: tuple[str, ...]) -> bool:
    """Whether one language has all of the accented letters."""
    marked = re.findall(r"[^\0-\x7f]", raw.decode(page, errors="replace").lower())
    letters = set(marked) - set("µ°²³±×–—‘’“”©®\xa0")
    return any(letters <= set(alphabet) for alphabet in alphabets)


def _other_script(raw: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", raw)
    joined = b"".join(runs)
    first, second = joined[::2], joined[1::2]
    # The common Chinese characters. Korean ends at C8, and Cyrillic letters start at C0.
    if (
        all(len(run) % 2 == 0 for run in runs)
        and 0xA0 < min(second) < 0xC0
        and 0xC8 < max(first) <= 0xD7
    ):
        return "gb18030"

    from charset_normalizer import from_bytes

    # The numbers say nothing about the code page, and would drown the words that do.
    fields = re.split(rb"[\0-\x1f,;]+", raw)
    words = b" ".join(field for field in fields if not field.isascii())[:_SAMPLE_BYTES]
    best = from_bytes(words, cp_isolation=[*_NON_LATIN_PAGES, "cp1252"]).best()
    return best.encoding if best else "cp1252"
