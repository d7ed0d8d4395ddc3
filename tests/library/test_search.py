import os
from contextlib import suppress

import pytest

from stratum_live.library.search import find_audio
from tests import tracks

CLICKS = tracks.click_track(seconds=0.5)[0]


def test_a_messy_folder_gives_each_track_once(tmp_path):
    wanted = ["...intro.MP3", "empty.flac", "no extension", "B/c/deep.wav"]
    litter = ["._song.mp3", "cover.jpg", "list.m3u", "__MACOSX/a.mp3", "a.mp3.clicks.wav"]
    for name in wanted + litter:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"\xff\xd8\xff\xe0" * (name != "empty.flac"))
    tracks.write(tmp_path / "no extension", CLICKS, codec="flac")
    for copy in ("song.flac.part", "song.flac.bak"):
        tracks.write(tmp_path / copy, CLICKS, codec="flac")
    with suppress(OSError):  # On Windows, links take a privilege.
        (tmp_path / "B/loop").symlink_to(tmp_path)
        (tmp_path / "B/again.wav").symlink_to(tmp_path / "empty.flac")
    found = find_audio([tmp_path, tmp_path / "B", tmp_path / "empty.flac"])
    assert found == [tmp_path / name for name in wanted]


def test_named_files_and_unreadable_folders_are_listed_so_that_they_get_reported(
    tmp_path, monkeypatch
):
    def refuse(path):
        raise PermissionError(13, "Permission denied", path)

    monkeypatch.setattr(os, "scandir", refuse)
    assert find_audio([tmp_path / "gone.txt", tmp_path]) == [tmp_path / "gone.txt", tmp_path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_named_playlist_gives_its_tracks_in_its_own_order(encoding, tmp_path):
    paths = [tmp_path / name for name in ("z.mp3", "lists/Café.mp3", "a b.mp3", "lists/x/y.mp3")]
    lines = ["#EXTM3U", "#EXTINF:9,Z", str(paths[0]), "", "Café.mp3", paths[2].as_uri(), r"x\y.mp3"]
    (tmp_path / "lists").mkdir()
    (playlist := tmp_path / "lists/Set.M3U").write_bytes("\r\n".join(2 * lines).encode(encoding))
    assert find_audio([playlist]) == paths


@pytest.mark.parametrize("url", ["file:///C:/a%20b.mp3", "FILE://localhost/C%3A/a%20b%00.mp3"])
def test_a_playlists_url_may_name_a_windows_drive(url, tmp_path):
    (playlist := tmp_path / "set.m3u").write_text(url)
    assert find_audio([playlist]) == [tmp_path / "C:/a b.mp3"]
