import re
from contextlib import suppress
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from gaitcore.errors import DatasetError
from gaitcore.evaluation.bar_crawl import as_dataset
from gaitcore.evaluation.bootstrap import average_neighbours, bootstrap_metrics
from gaitcore.evaluation.correlations import correlations
from gaitcore.evaluation.cross_validation import CrossValidator, OutOfFoldEstimates
from gaitcore.evaluation.experiment import Plan, evaluate
from gaitcore.evaluation.methods import METHODS
from gaitcore.evaluation.normalising import raw_and_normalised, with_baselines
from gaitcore.evaluation.protocols import later_days, new_people
from gaitcore.evaluation.report import render_report
from gaitcore.evaluation.table import read_table
from gaitcore.formats.bar_crawl import read_bar_crawl
from tests.tables import NIGHT_S, table, with_an_effect, write_bar_crawl

UTC = ZoneInfo("UTC")
CSV = table(with_an_effect)
EFFECT = read_table(CSV, UTC)
QUICK = Plan(models=("naive-bayes",))


def by_protocol(evaluation, model="random-forest"):
    return {row["protocol"]: row for row in evaluation.results if row["model"] == model}


@pytest.mark.slow
def test_features_that_only_tell_people_apart_fool_shuffled_windows_alone():
    marks = np.random.default_rng(1).normal(size=(40, 6))

    def identity(person, _, rng):
        return {f"f{i}": value + rng.normal(0, 0.05) for i, value in enumerate(marks[person])}

    content = table(identity, people=40, days=1, bac_of=lambda person: 0.15 * (person % 2))
    evaluation = evaluate(read_table(content, UTC), Plan())
    rows = by_protocol(evaluation)
    assert min(rows["shuffled-windows"][name] for name in ("accuracy", "auc")) > 0.98
    for name in ("accuracy", "auc"):
        low, high = rows["new-people"][f"{name}_interval"]
        assert low < 0.5 < high
        assert rows["new-people"][name] == pytest.approx(0.5, abs=0.15)
    assert any("recognises people" in note for note in evaluation.notes)
    assert evaluation.skipped == [
        {
            "protocol": "later-days",
            "reason": "It takes people with walks on two days or more, and the data have none.",
        }
    ]


@pytest.mark.parametrize("folds", [5, 14])
def test_a_feature_that_tells_nothing_has_an_auc_of_one_half(folds):
    dataset = read_table(table(lambda *_: {"flat": 1}, people=14), UTC)
    evaluation = evaluate(dataset, replace(QUICK, folds=folds))
    assert {row["auc"] for row in evaluation.results if row["model"] != "clock"} == {0.5}
    assert evaluation.notes == []


def test_days_whose_times_start_again_are_still_kept_apart():
    rows = [
        f"{person},{t},0,{day},1" for person in (1, "1.0") for day in (2, 9, 10) for t in (0, 5)
    ]
    dataset = read_table("\n".join(["person,time,bac,day,x", *rows, "NA,0,0,2,1"]).encode(), UTC)
    ((_, test),) = later_days(dataset)
    assert (len(dataset.people), dataset.day[test].tolist()) == (1, [2] * 4)


def test_columns_and_dates_that_give_the_label_away_are_pointed_out():
    rows = [
        f"{person},{86_400 * day},{day % 2 / 7 + person / 999},{day % 2},{day},{person},Goggles"
        for person, day in np.ndindex(6, 6)
    ]
    content = "\n".join(["person,time,bac,drunk,visit,subject_id,data", *rows]).encode()
    notes = " ".join(evaluate(read_table(content, UTC), QUICK).notes)
    for part in ("drunk splits", "visit follows the time", "column subject_id", "date", "goggles"):
        assert part in notes


def test_a_real_effect_beats_the_blind_predictors_under_every_protocol():
    evaluation = evaluate(EFFECT, Plan())
    forest, majority, mean = (
        by_protocol(evaluation, name) for name in ("random-forest", "majority", "mean")
    )
    assert list(forest) == ["new-people", "later-days", "shuffled-windows"]
    for protocol, row in forest.items():
        assert row["auc_interval"][0] > 0.85
        assert row["accuracy"] > majority[protocol]["accuracy"] + 0.2
        assert row["mae"] < mean[protocol]["mae"] / 2
        assert row["auc"] > by_protocol(evaluation, "clock")[protocol]["auc"]
        assert majority[protocol]["auc"] == mean[protocol]["auc"] == 0.5
    assert [row["feature"] for row in evaluation.features] == ["sway", "noise"]
    assert (
        evaluation.features[0]["p_by_person"] < 1e-6 < 0.01 < evaluation.features[1]["p_by_person"]
    )


@pytest.mark.parametrize("name", [name for name in METHODS if name != "cnn"])
def test_every_method_finds_a_plain_effect(name):
    row = bootstrap_metrics(
        CrossValidator(METHODS[name]).run(EFFECT, new_people(EFFECT, 2), lambda: None)
    )
    assert row["accuracy"] > 0.75
    assert (row["mae"] is None) == (METHODS[name].regressor is None)


def test_no_person_is_on_both_sides_and_no_later_day_is_trained_on():
    folds = new_people(EFFECT, 5)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(EFFECT)))
    assert not any({*EFFECT.person[train]} & {*EFFECT.person[test]} for train, test in folds)
    ((train, test),) = later_days(EFFECT)
    assert EFFECT.time_s[train].max() < EFFECT.time_s[test].min()
    assert len(test) == len(EFFECT) / 4


def test_choosing_features_from_noise_gains_nothing():
    content = table(
        lambda _, __, rng: {f"f{i}": round(rng.normal(), 2) for i in range(400)}, days=1
    )
    noise = read_table(content, UTC)
    estimates = CrossValidator(METHODS["naive-bayes"], select_features=True).run(
        noise, new_people(noise, 5), lambda: None
    )
    # Choosing on all rows first would give over 0.9.
    assert bootstrap_metrics(estimates)["auc"] < 0.65


def guessing(probability, bac):
    nothing = np.full((len(EFFECT), 4), np.nan)
    return OutOfFoldEstimates(EFFECT, probability, bac, nothing, nothing[:, :3], 0 * EFFECT.person)


@given(st.integers(0, 999))
def test_the_figures_are_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    bac, truth = EFFECT.bac + rng.normal(0, 0.05, len(EFFECT)), EFFECT.bac >= 0.08
    probability = np.clip(6 * bac, 0, 1).round(1)
    row = bootstrap_metrics(guessing(probability, bac))
    expected = {
        "auc": metrics.roc_auc_score(truth, probability),
        "f1": metrics.f1_score(truth, probability >= 0.5),
        "precision": metrics.precision_score(truth, probability >= 0.5),
        "mae": metrics.mean_absolute_error(EFFECT.bac, bac),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_intervals_resample_people_and_not_windows():
    """Right on every window of half the people. Twelve coin flips are what that is worth."""
    right = (EFFECT.bac >= 0.08) == (EFFECT.person % 2 == 0)
    low, high = bootstrap_metrics(guessing(right * 1.0, EFFECT.bac))["accuracy_interval"]
    assert (low, high) == pytest.approx(
        stats.binom(12, 0.5).interval(0.95) / np.array(12), abs=0.09
    )


def test_averaging_joins_only_neighbours_and_quietens_noise():
    estimates = guessing(
        EFFECT.bac * np.nan, EFFECT.bac + np.random.default_rng(0).normal(0, 0.04, len(EFFECT))
    )
    one, three, many = (
        bootstrap_metrics(average_neighbours(estimates, count)) for count in (1, 3, 14)
    )
    assert (three["windows"], many["windows"]) == (len(EFFECT) / 2, len(EFFECT) / 4)
    assert many["mae"] == pytest.approx(one["mae"] / 2, rel=0.2)


def test_correlations_are_scipys_and_skip_missing_values():
    features = EFFECT.features.copy()
    features[:50, 1] = np.nan
    expected = stats.pearsonr(features[50:, 1], EFFECT.bac[50:])
    assert [part[1] for part in correlations(features, EFFECT.bac)] == pytest.approx(list(expected))


def test_normalising_uses_only_baseline_rows_that_came_before():
    content = b"""person,time,bac,baseline,size,skewness,weight_kg
        a,0,0.1,0,9,9,70\na,1,,1,2,1,70\na,2,0.1,0,4,4,70\na,3,,1,6,3,70\na,4,0,0,2,2,70\nb,0,0,0,5,5,60"""
    raw, normalised = raw_and_normalised(read_table(content, UTC))
    assert raw.time_s.tolist() == [2, 4]
    assert normalised.features.tolist() == [[2, 3, 70], [0.5, 0, 70]]


def test_without_marks_a_persons_first_sober_rows_are_their_baseline():
    marked = with_baselines(EFFECT)
    assert not marked.bac[marked.baseline].any()
    assert all(
        marked.baseline[rows[:4]].all() and not marked.baseline[rows[8:]].any()
        for rows in marked.people
    )


@pytest.mark.slow
def test_the_ablations_show_where_the_effect_is():
    def features(person, bac, rng):
        size = 4 ** (person % 3)  # people differ far more than alcohol moves them
        slope = -8 if person == 0 else 8
        return {
            "sway_volume": size * (2 + slope * bac + rng.normal(0, 0.1)),
            "cadence_per_min": rng.normal(110, 5),
            "kurtosis": rng.normal(3, 0.1),
            "weight_kg": rng.normal(70, 1),
        }

    evaluation = evaluate(
        read_table(table(features, days=6), UTC), replace(QUICK, ablate=True, folds=2)
    )
    mae = {(row["ablation"], row["variant"]): row["mae"] for row in evaluation.ablations}
    assert mae["feature family", "Sway alone"] < mae["feature family", "Steps alone"]
    assert mae["sensor", "gyroscope"] < mae["sensor", "accelerometer"]
    assert mae["normalising", "with"] < mae["normalising", "without"]
    assert mae["personalising", "personal"] < mae["personalising", "global"]
    assert mae["personalising", "ensemble"] < mae["personalising", "global"]
    assert (len({ablation for ablation, _ in mae}), evaluation.skipped) == (8, [])


def test_what_the_data_cannot_support_is_explained():
    two = EFFECT.rows((EFFECT.person < 2) & (EFFECT.day < EFFECT.day.min() + 2))
    evaluation = evaluate(two, replace(QUICK, ablate=True))
    reasons = {
        skip.get("protocol") or skip["ablation"]: skip["reason"] for skip in evaluation.skipped
    }
    assert reasons["new-people"] == "It takes 3 people, and the data have 2."
    assert "three days" in reasons["personalising"]
    assert by_protocol(evaluation, "naive-bayes")["later-days"]["accuracy_interval"] is None


def test_labels_all_on_one_side_have_no_auc_and_a_copy_of_the_label_is_pointed_out():
    content = table(lambda _, bac, __: {"ebac": 2 * bac}, bac_of=lambda person: person / 200)
    evaluation = evaluate(read_table(content, UTC), QUICK)
    assert {row["auc"] for row in evaluation.results} == {None}
    assert any("ebac follows bac almost exactly" in note for note in evaluation.notes)
    assert "<svg" not in render_report(evaluation, "one side")  # the plots are images


def test_the_report_loads_nothing_and_keeps_names_as_text():
    content = table(lambda *row: {"<script>$x^$": with_an_effect(*row)["sway"]}, data="simulated")
    page = render_report(evaluate(read_table(content, UTC), QUICK), "<b>mine</b>")
    assert not re.search(r"<script|<b>|https?://", page)
    assert page.count('src="data:image/svg+xml') == 3
    assert "SIMULATED" in page


def as_iso(match):
    return b"," + str(np.datetime64(round(float(match[1]) * 1000), "ms")).encode() + b"Z,"


@pytest.mark.parametrize(
    "content",
    [
        CSV.decode().upper().encode("utf-16"),
        CSV.replace(b",", b";").replace(b".", b","),
        b"My study\n\n" + CSV + b"\n,,,,\n",
        re.sub(rb",(17\d{8}\.\d),", as_iso, CSV),
        re.sub(rb",(17\d{8})\.(\d),", rb",\1\g<2>00,", CSV),
        b"\n".join([CSV.split(b"\n")[0], *CSV.split(b"\n")[:0:-1]]),
    ],
    ids=["utf-16", "semicolons", "title", "iso times", "milliseconds", "reversed"],
)
def test_a_table_as_people_save_it_reads_the_same(content):
    dataset = read_table(content, UTC)
    for name in ("person", "time_s", "day", "bac", "features"):
        np.testing.assert_array_equal(getattr(dataset, name), getattr(EFFECT, name))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"time,ax,ay,az\n0,0,0,9", "no person or bac column"),
        (b"person,time,bac\na,0,0", "no column of features"),
        (b"person,time,bac,id\na,0,0,7", "tells who or when"),
        (b"person,time,bac,x\na,0,8,1", "0.08% is written 0.08"),
        (b"person,time,bac,x\na,01/02/2025,0,1", "'01/02/2025' is neither seconds nor ISO"),
        (b"person,time,bac,x\na,0,,1", "No row"),
        (b"person,time,bac,x\na,20260301210000,0,1", "neither seconds since 1970"),
        (b"person,time,bac,x,baseline\na,0,0.15,1,1", "A baseline is sober"),
        (b"person,time,bac,x,data\na,0,0,1,acted", "not 'acted'"),
        (b"person,time,bac,x,data\na,0,0,1,goggles\na,1,0,1,alcohol", "Evaluate them apart"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(content, cause):
    with pytest.raises(DatasetError, match=cause):
        read_table(content, UTC)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 9), st.binary(max_size=5)), max_size=4)
)
def test_a_damaged_table_is_refused_or_read(edits):
    content = CSV[:600]
    for at, removed, added in edits:
        content = content[:at] + added + content[at + removed :]
    with suppress(DatasetError):
        dataset = read_table(content, UTC)
        assert 0 <= dataset.bac.min() <= dataset.bac.max() <= 0.6


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_bar_crawl(tmp_path_factory.mktemp("bar") / "crawl", people=3)


def test_bar_crawls_known_faults_are_mended_and_named(folder):
    drinkers, notes = read_bar_crawl(folder)
    assert [len(drinker.time_s) for drinker in drinkers] == [12 * 750] * 3
    assert all(0.6 < drinker.xyz.std() < 4 for drinker in drinkers)  # m/s², from g and from m/s²
    assert drinkers[0].readings[0].tolist() == [NIGHT_S, 0]
    for fault in ("1 rows with no date", "P2 and Q9 are identical", "1 rows of P2 with impossible"):
        assert fault in " ".join(notes)
    assert [drinker.pid for drinker in read_bar_crawl(folder, ("P1",))[0]] == ["P0", "P2"]


def test_bar_crawl_gives_walking_windows_or_the_papers_three_seconds(folder):
    drinkers, _ = read_bar_crawl(folder)
    ours, theirs = as_dataset(drinkers, "swaylog"), as_dataset(drinkers, "paper")
    assert "cadence_per_min" in ours.names
    assert "sway_volume" not in ours.names
    assert len(theirs) == 3 * (11 * 5 + 1)  # the last walk runs past the last reading
    assert theirs.magnitudes.shape[1] == ours.magnitudes.shape[1] == 180
    assert ours.bac.max() == pytest.approx(max(d.readings[:, 1].max() for d in drinkers), abs=0.001)


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(DatasetError, match="not a Bar Crawl folder"):
        read_bar_crawl(tmp_path)


def test_a_feature_that_only_follows_the_evening_is_shown_up_by_the_clock():
    rng, lines = np.random.default_rng(0), ["person,time,bac,tired"]
    for person, day, hour in np.ndindex(10, 6, 2):
        time_s = 1_700_006_400 + 86_400 * day + 3600 * (12, 22)[hour]
        bac = 0.1 * (hour and (person + day) % 4 > 0)
        lines.append(f"{person},{time_s},{bac},{hour + rng.normal(0, 0.1)}")
    evaluation = evaluate(read_table("\n".join(lines).encode(), UTC), QUICK)
    forest, clock = (
        by_protocol(evaluation, name)["new-people"] for name in ("naive-bayes", "clock")
    )
    assert min(forest["auc"], clock["auc"]) > 0.75
    assert min(forest["sober_evenings_flagged"], clock["sober_evenings_flagged"]) > 0.6
