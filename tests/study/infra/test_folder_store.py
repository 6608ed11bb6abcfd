from services.study.infra.folder_store import remove_partial_files, writing_private


def test_what_a_kill_left_is_removed_but_not_a_file_that_is_being_written(tmp_path):
    folder = tmp_path / "raw" / "someone"
    folder.mkdir(parents=True)
    for path in (folder / ".partial-a", tmp_path / ".partial-b", folder / "whole"):
        path.write_bytes(b"x")
    with writing_private(folder / "new") as file:
        remove_partial_files(tmp_path)
        file.write(b"x")
    assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == {"whole", "new"}
