"""A file is written in the format that its extension names, or not at all."""

from pathlib import Path

from ocp.errors import ProblemError

TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".txt")
PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
PAGES = (".html", ".htm")
SOLUTIONS = (".npz",)
UNWRITTEN = (
    ".xls .xlsm .xlsb .ods .numbers .mat .m .fig .json .jsonl .xml .yaml .yml .toml .npy .pkl .pickle .h5 .hdf5"
    " .hdf .nc .parquet .feather .arrow .db .sqlite .rds .rdata .rda .dta .sav .jld2 .zip .gz .bz2 .xz .zst .7z .tar"
    " .doc .docx .odt .rtf .ppt .pptx .tex .md .rst .ipynb .py .gif .bmp .webp .ps .emf"
)
NAMED = {*TABLES, *PICTURES, *PAGES, *SOLUTIONS, *UNWRITTEN.split()}
WRITTEN = {"table": TABLES, "figure": PICTURES, "report": PAGES, "solution": SOLUTIONS}
ADVICE = {
    ("table", ".mat"): " MATLAB reads CSV with readtable.",
    ("table", ".json"): " The command prints JSON with --json.",
    **{("solution", extension): " For a table, use to_csv or --csv." for extension in (*TABLES, ".mat")},
}


def extension_for(kind: str, path: str | Path) -> str:
    """The extension under which a "table", "figure", "report" or "solution" is written to `path`.

    A name that says no format, such as run.1 or /dev/stdout, gets the usual one, unless it is for a figure.
    """
    extension, written = Path(path).suffix.lower(), WRITTEN[kind]
    if extension in written:
        return extension
    if extension not in NAMED and kind != "figure":
        return written[0]
    advice = ADVICE.get((kind, extension), "")
    raise ProblemError(f"Cannot write {path}: the name of a {kind} must end in {' or '.join(written)}.{advice}")
