from tests.test_layers import PACKAGE, imports


def test_the_formats_of_dj_programs_import_neither_exports_nor_tags():
    """Both of those are written from a `Decision`, so either would make a circle."""
    names = [name for path in (PACKAGE / "io/files/dj").glob("*.py") for name in imports(path)]
    assert names
    assert not {"exports", "tags"} & {part for name in names for part in name}
