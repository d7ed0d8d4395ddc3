from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stratum_live import analyze_file
from stratum_live.errors import AudioError, FormatError
from stratum_live.library import analyze_files
from tests import tracks


class CountingExecutor(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(1)
        self.names = []

    def submit(self, task, path):
        self.names.append(path.name)
        return super().submit(task, path)


def write_clicks(path, bpm, codec="wav"):
    return tracks.write(path, tracks.click_track(bpm, seconds=12)[0], codec=codec)


@pytest.fixture
def music(tmp_path):
    for name, bpm in (("a.wav", 100), ("b.wav", 128), ("c.wav", 140)):
        write_clicks(tmp_path / "music" / name, bpm)
    return tmp_path / "music"


def analysed_afresh(music, journal, **options):
    with CountingExecutor() as executor:
        outcomes = list(analyze_files(music, executor=executor, resume=journal, **options))
    return executor.names, outcomes


def test_one_click_track_in_every_codec_gives_one_grid(tmp_path):
    grids = [analyze_file(write_clicks(tmp_path / c, 126, c)).beats for c in tracks.CODECS]
    assert len(grids[0]) == 25
    assert np.ptp(grids, axis=0).max() < 0.003


def test_a_file_gives_the_same_in_a_batch_as_alone_and_bad_ones_are_named(music):
    (music / "a2.mp3").write_bytes(b"")
    (music / "c.wav").write_bytes((music / "c.wav").read_bytes()[:1_500_000])
    first, empty, second, cut = analyze_files(music, jobs=1)
    assert first.analysis.bpm == pytest.approx(100, abs=0.05)
    assert (empty.path.name, empty.analysis, empty.error) == ("a2.mp3", None, "the file is empty")
    assert second.analysis == analyze_file(music / "b.wav")
    assert cut.analysis.bpm == pytest.approx(140, abs=0.05)
    assert "truncated" in cut.analysis.warnings[0]


def test_a_rate_that_cannot_be_analysed_is_blamed_on_the_file(tmp_path):
    with pytest.raises(AudioError, match=r"slow\.wav: sample_rate"):
        analyze_file(tracks.write(tmp_path / "slow.wav", np.zeros((500, 1)), 500))


def test_an_interrupted_batch_resumes_even_from_a_half_written_line(music, tmp_path):
    journal = tmp_path / "results.jsonl"
    with ThreadPoolExecutor(1) as executor:
        batch = analyze_files(music, executor=executor, resume=journal)
        first = next(batch)
        batch.close()
    header, entry, *_ = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(header + entry + entry[:100])

    names, outcomes = analysed_afresh(music, journal)
    assert (names, outcomes[0]) == (["b.wav", "c.wav"], first)
    assert analysed_afresh(music, journal) == ([], outcomes)


def test_a_changed_file_or_option_is_analysed_again(music, tmp_path):
    analysed_afresh(music, tmp_path / "j")
    write_clicks(music / "b.wav", 110, "flac")
    names, outcomes = analysed_afresh(music, tmp_path / "j")
    assert (names, round(outcomes[1].analysis.bpm)) == (["b.wav"], 110)
    assert len(analysed_afresh(music, tmp_path / "j", max_bpm=180)[0]) == 3


@pytest.mark.parametrize("loss", ["deleted", "rewritten"])
def test_entries_that_are_lost_during_the_batch_are_analysed_again(loss, music, tmp_path):
    _, outcomes = analysed_afresh(music, journal := tmp_path / "j")
    header, *entries = journal.read_bytes().splitlines(keepends=True)
    with CountingExecutor() as executor:
        first = next(batch := analyze_files(music, executor=executor, resume=journal))
        journal.unlink()
        if loss == "rewritten":  # by another batch, with other tracks at the same offsets
            journal.write_bytes(header + entries[0] + entries[2])
        assert ([first, *batch], executor.names) == (outcomes, ["b.wav", "c.wav"])
    assert journal.read_bytes().startswith(header)


def test_a_journal_that_has_lost_its_header_is_still_read(music, tmp_path):
    _, outcomes = analysed_afresh(music, journal := tmp_path / "j")
    journal.write_bytes(journal.read_bytes().partition(b"\n")[2])
    assert analysed_afresh(music, journal) == ([], outcomes)


def test_another_file_is_never_taken_for_a_journal(music):
    before = (music / "a.wav").read_bytes()
    with pytest.raises(FormatError, match="not a journal"):
        analyze_files(music, resume=music / "a.wav")
    assert (music / "a.wav").read_bytes() == before
