"""Take a download through the steps: read, measure, score, pool, and write the tables."""

import shutil
import signal
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from gaitcore.dose.days import day_of
from gaitcore.timeline import Point, pool
from services.cli.files.download.exports import grouped_by_export
from services.cli.files.download.layout import Download
from services.cli.files.download.measuring import measure_block
from services.cli.files.download.output import COLUMNS, WriteRow, open_tables, time_cells
from services.cli.files.download.people import Profile, matches, read_profiles
from services.cli.files.download.progress import ProgressBar
from services.cli.files.download.reading import sort_into_blocks
from services.cli.files.download.scoring import Scored, choose_baseline, score_block
from services.cli.files.download.scratch import Workspace, save
from services.cli.files.download.timelines import RollingTimeline
from services.cli.files.download.workers import Workers
from services.cli.files.recordings import RecordingReader
from services.cli.files.scorer import Scorer
from services.cli.terminal import printable
from services.study.infra.errors import InvalidError

_FILES_AT_ONCE = 64
"""People with fewer files than this go through the steps together, to keep every core busy."""

_READING, _MEASURING, _SCORING = 0.4, 0.5, 0.1
"""Each step's share of the progress bar."""

_NO_BASELINE = "No sober walk is known, so the walks are compared with a reference of other people."
_SEVERAL = (
    "Several folders in this one each have an accelerometer's, and were taken for one person. If"
    " they are people, analyse this folder itself."
)


def analyze_download(
    root: Path,
    out: Path,
    reader: RecordingReader,
    scorer: Scorer,
    everyone: Profile,
    people_table: Path | None,
    jobs: int | None,
) -> bool:
    """Write the tables for a download, and print a summary. Returns whether any file was read."""
    download = Download(root, out)
    profiles = read_profiles(people_table, download.people, everyone)
    counts = _count_files(download, profiles)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so as to clean up
    try:
        out.mkdir(parents=True, exist_ok=True)
        with (
            TemporaryDirectory(prefix=".swaylog-", dir=out) as scratch,
            open_tables(Path(scratch), out) as write,
            Workers(jobs) as workers,
            ProgressBar(sum(counts.values())) as bar,
        ):
            save(scorer_path := Path(scratch, "scorer"), scorer)
            run = _Run(download, reader, scorer, scorer_path, workers, bar, write)
            run.list_loose_files()
            for group in _groups(counts):
                run.analyze([Workspace(p, profiles[p], Path(scratch, "people", p)) for p in group])
    except OSError as error:
        raise InvalidError(printable(f"Cannot write in {out}: {error.strerror}.")) from None
    _print_summary(run.totals, out, scorer)
    return run.totals["files_read"] > 0


def _count_files(download: Download, profiles: dict[str, Profile]) -> dict[str, int]:
    """Count each person's files. Refuses a pattern for sober files that matches none."""
    counts = dict.fromkeys(profiles, 0)
    unmatched = {pattern for profile in profiles.values() for pattern in profile.sober_files}
    for person, profile in profiles.items():
        for file in download.files_of(person):
            counts[person] += 1
            unmatched -= {
                p for p in unmatched.intersection(profile.sober_files) if matches(file, p)
            }
    if unmatched:
        raise InvalidError(
            f"The sober entry {min(unmatched)!r} is no day such as 2026-03-14, and matches no"
            " file. Paths start at a person's folder, as in P01/monday.csv."
        )
    return counts


def _groups(counts: dict[str, int]) -> Iterator[list[str]]:
    group, files = [], 0
    for person, count in counts.items():
        group.append(person)
        files += count
        if files >= _FILES_AT_ONCE:
            yield group
            group, files = [], 0
    if group:
        yield group


@dataclass
class _Summary:
    """What is gathered about one person on the way."""

    counts: Counter[str] = field(default_factory=Counter)
    walking_seconds: float = 0
    set_aside_seconds: float = 0
    warnings: dict[str, None] = field(default_factory=dict)
    """A set that keeps its order."""


@dataclass
class _Run:
    """One run over a download. It hands the work to the workers, and writes their results."""

    download: Download
    reader: RecordingReader
    scorer: Scorer
    scorer_path: Path
    workers: Workers
    bar: ProgressBar
    write: WriteRow
    totals: Counter[str] = field(default_factory=Counter)
    _summaries: defaultdict[str, _Summary] = field(default_factory=lambda: defaultdict(_Summary))

    def list_loose_files(self) -> None:
        cause = "It is not in a person's folder."
        for file in self.download.loose_files:
            self.write("files", {"file": file, "status": "skipped", "cause": cause})
            self.totals["files_skipped"] += 1

    def analyze(self, group: list[Workspace]) -> None:
        files = self._read(group)
        self._measure(group, files * _MEASURING)
        self._score(group, files * _SCORING)
        for workspace in group:
            self._summarise(workspace)
            shutil.rmtree(workspace.folder)

    def _read(self, group: list[Workspace]) -> int:
        tasks = (
            (self.download.root, self.reader, workspace, number, export)
            for workspace in group
            for number, export in enumerate(
                grouped_by_export(self.download.files_of(workspace.person))
            )
        )
        files = 0
        for row in chain.from_iterable(self.workers.map(sort_into_blocks, tasks)):
            self.write("files", row)
            self._summaries[row["person"]].counts[f"files_{row['status']}"] += 1
            self.bar.advance("Reading", _READING)
            files += 1
        return files

    def _measure(self, group: list[Workspace], share: float) -> None:
        blocks = [workspace.blocks() for workspace in group]
        results = self.workers.map(measure_block, ((block,) for own in blocks for block in own))
        for workspace, own in zip(group, blocks, strict=True):
            summary, sober_counts = self._summaries[workspace.person], []
            for measured in islice(results, len(own)):
                sober_counts.append(measured.sober_walks)
                summary.warnings |= dict.fromkeys(measured.warnings)
                self.bar.advance("Finding walks", share / sum(map(len, blocks)))
            summary.counts["baseline_walks"] = choose_baseline(workspace, sober_counts)

    def _score(self, group: list[Workspace], share: float) -> None:
        blocks = [workspace.blocks() for workspace in group]
        tasks = ((self.scorer_path, block) for own in blocks for block in own)
        results = self.workers.map(score_block, tasks)
        for workspace, own in zip(group, blocks, strict=True):
            timeline = RollingTimeline()
            for block, scored in zip(own, results, strict=False):
                self._write_walks(workspace, scored)
                if block.hour is not None:
                    self._write_points(workspace, timeline.add(scored.for_timeline))
                elif scored.walks:
                    points = pool(scored.for_timeline, end_s=scored.for_timeline.end_s[-1] + 1e-3)
                    self._write_points(workspace, points, scored.walks[0]["file"])
                self.bar.advance("Scoring", share / sum(map(len, blocks)))
            self._write_points(workspace, timeline.finish())

    def _write_walks(self, workspace: Workspace, scored: Scored) -> None:
        summary = self._summaries[workspace.person]
        summary.counts["walks"] += len(scored.walks)
        summary.set_aside_seconds += sum(row["seconds"] for row in scored.set_aside)
        for table, rows in (("walks", scored.walks), ("set_aside", scored.set_aside)):
            for row in rows:
                self.write(table, row)
                summary.walking_seconds += row["seconds"]
                summary.counts["steps"] += row["steps"]

    def _write_points(
        self, workspace: Workspace, points: Iterable[Point], undated_file: str | None = None
    ) -> None:
        zone = workspace.profile.zone
        for point in points:
            row = {
                **vars(point),
                **time_cells("time", point.time_s, zone),
                "person": workspace.person,
                "file": undated_file,
                "day": None if undated_file else day_of(point.time_s, zone),
                "level": point.level,
                "wording": point.wording,
                "calibrated": point.calibrated,
                "model": self.scorer.name,
            }
            self.write("timeline", row)

    def _summarise(self, workspace: Workspace) -> None:
        summary = self._summaries.pop(workspace.person, _Summary())
        counts, warnings = summary.counts, [*summary.warnings]
        if self.download.may_hold_several(workspace.person):
            warnings.append(_SEVERAL)
            self.totals["maybe_several"] += 1
        if counts["walks"]:
            if not counts["baseline_walks"]:
                warnings.append(_NO_BASELINE)
                self.totals["without_baseline"] += 1
            if assumed := self.scorer.notes_on(workspace.profile.body):
                self.totals["without_body"] += 1
            warnings += [*assumed, *self.scorer.notes]
        else:
            warnings.append("No walking could be scored, so there is no estimate.")
        row = {
            **{column: counts[column] for column in COLUMNS["summary"].split()},
            "person": workspace.person,
            "walking_seconds": round(summary.walking_seconds, 2),
            "set_aside_seconds": round(summary.set_aside_seconds, 2),
            "warnings": " ".join(warnings),
        }
        self.write("summary", row)
        self.totals.update(counts, people=1)


def _print_summary(totals: Counter[str], out: Path, scorer: Scorer) -> None:
    print(f"People: {totals['people']:,}. Scored walks: {totals['walks']:,}.")
    print(
        f"Files: {totals['files_read']:,} read, {totals['files_unreadable']:,} unreadable,"
        f" {totals['files_skipped']:,} skipped. files.csv gives the causes."
    )
    if count := totals["maybe_several"]:
        print(f"Warning: {count:,} of the folders may hold several people. See summary.csv.")
    if count := totals["without_baseline"]:
        print(
            f"Warning: {count:,} of the people had no sober walk, so only obvious staggering shows."
            " Name sober days or files with --sober or --people."
        )
    if count := totals["without_body"]:
        print(
            f"Warning: the model took an average sex, weight or height for {count:,} of the people."
            " Give theirs with --people."
        )
    for note in scorer.notes:
        print(f"Warning: {note}")
    print(printable(f"The tables are in {out}: {', '.join(f'{name}.csv' for name in COLUMNS)}."))
    if totals["walks"]:
        print(scorer.caveat)
