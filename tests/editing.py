"""Drive an editor as the page does."""

from hearout.corrections.fields import Fields


def numbers(draft, part):
    return [number for number, entry in draft.in_order if entry.note.part == part]


def ask(editor, kind, **fields):
    editor.edit(Fields({"edit": kind, "revision": editor.revision, **fields}))


def settle(editor):
    editor.follow()
    ask(editor, "follow")


def save(editor):
    """Return what went wrong, if anything."""
    editor.save(Fields({"revision": editor.revision}))
    editor.saver.join()
    return editor.problem


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path.relative_to(folder): path.read_bytes() for path in paths}
