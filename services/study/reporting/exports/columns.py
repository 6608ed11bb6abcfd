"""The columns of the exported tables. They are also the data dictionary."""

from typing import get_args

from gaitcore.walking.reasons import REASON_WORDING
from services.study.reporting.exports.writing import Column
from services.study.tables import FactKind

PARTICIPANT_COLUMNS = (
    Column("participant_id", "text", "The participant."),
    Column("code", "text", "Their code."),
    Column("simulated", "boolean", "Whether the study is simulated, and says nothing of alcohol."),
)
"""The columns that begin every table."""
EXTERNAL_ID = Column("external_id", "text", "The study's own id. Read it as text, to keep zeros.")
ARM = Column("arm", "text", "Their arm, as it is now.")
STUDY_DAY = Column(
    "study_day",
    "integer",
    "The number of the row's drinking day, by its first date, or else its first time. starts_on is"
    " day 1, and its eve 0.",
)
PROTOCOL_COLUMNS = (EXTERNAL_ID, ARM, STUDY_DAY)
"""The columns that end every table."""
DICTIONARY = (
    Column("table", "text", "The export."),
    *(Column(name, "text", f"The column's {name}.") for name in Column._fields),
)
"""The columns of the data dictionary itself."""
_DRINKS = "the study's standard drinks"
WALK_ID = Column("walk_id", "text", "It joins predictions, features and labels.")
WALK = (
    Column("task", "text", "passive, or tandem for the guided walk."),
    Column("start", "time", "The walk's start."),
    Column("end", "time", "Its end."),
    Column("clock_assumed", "boolean", "Whether those times are a guess."),
)
PREDICTION = (
    WALK_ID,
    *WALK,
    Column("steps", "integer", "In the walk."),
    Column("cadence_per_min", "number", "Cadence.", "steps/min"),
    Column("impairment", "number", "From 0 to 1. Unless calibrated, it measures unsteadiness."),
    Column("level", "text", "sober, tipsy or drunk. Unless calibrated, use wording."),
    Column("calibrated", "boolean", "Whether the study's alcohol labels checked the model."),
    Column("bac", "number", "Estimated from gait. Empty unless calibrated.", "g/dL"),
    Column("bac_low", "number", "The low end of its 90% interval.", "g/dL"),
    Column("bac_high", "number", "The high end.", "g/dL"),
    Column("basis", "text", "starter, global or ensemble."),
    Column("model", "text", "The model's version."),
    Column("compared_with", "text", "The personal baseline, or the reference."),
)
TIMELINE_INPUT = (
    Column("evidence", "number", "The starter's, against today's baseline.", "log-odds"),
    Column("implied_bac", "number", "By this walk alone, against today's baseline.", "g/dL"),
    Column("implied_sd", "number", "The standard deviation of its error.", "g/dL"),
)
"""What the timeline takes from a walk. Unlike the prediction, it follows a changed baseline."""
PROFILE = (
    Column("sex", "text", "female, male or other."),
    Column("weight_kg", "number", "Weight.", "kg"),
    Column("height_cm", "number", "Height.", "cm"),
    Column("birth_year", "integer", "Year of birth."),
    Column("timezone", "text", "The IANA zone that their days follow."),
    Column("created_at", "time", "When they were enrolled."),
    Column("withdrawn_at", "time", "When they withdrew."),
    Column("earlier_timezones", "text", "The zones that they have left and when, as JSON."),
    Column("starts_on", "date", "Their first drinking day."),
    Column("ends_on", "date", "Their last."),
    Column("sees_estimates", "boolean", "Whether their phone now shows them estimates."),
)
ENTERED = (
    Column("entered_by", "text", "The role of whoever entered or last corrected it."),
    Column("entered_by_email", "text", "Their address, if they are staff."),
)
REPORT = (
    Column("kind", "text", "daily or hourly."),
    Column("day", "date", "The drinking day."),
    Column("drinks", "number", "As reported.", _DRINKS),
    Column("started_at", "time", "The drinking's start. Empty if only a total was given."),
    Column("ended_at", "time", "Its end."),
    Column("place", "text", "As reported."),
    Column("company", "text", "As reported."),
    Column("made_at", "time", "When it was answered. It says nothing of later drinks."),
    *ENTERED,
    Column("beverages", "text", "If reported as poured: each ml, percent and count, as JSON."),
    Column("speaks_until", "time", "The end of its day or hour, or made_at if that is earlier."),
    Column("day_was_over", "boolean", "Whether its day had ended when it was answered."),
)
READING = (
    Column("taken_at", "time", "When it was taken."),
    Column("bac", "number", "The reading, or the goggles' rating.", "g/dL"),
    Column("source", "text", "breath, blood, transdermal or goggles."),
    *ENTERED,
)
CORRECTION = (
    Column("kind", "text", f"Of the fact: {', '.join(get_args(FactKind))}."),
    Column("record_id", "text", "Its own id, or else its participant's or its batch's."),
    Column("deleted", "boolean", "Whether it was deleted, and not corrected."),
    Column("corrected_by", "text", "The role of whoever did that."),
    Column("corrected_by_email", "text", "Their address, if they are staff."),
    Column("corrected_at", "time", "When."),
    Column("old_values", "text", "What it said before, as JSON."),
)
WRIST_SAMPLE = (
    Column("taken_at", "time", "When it was taken."),
    Column("tac_ug_l", "number", "Alcohol in the air over the skin. It is no BAC.", "µg/L"),
    Column("temperature_c", "number", "The sensor's. Under 28, it counts as not worn.", "°C"),
)
LABEL = (
    WALK_ID,
    *WALK,
    Column("bac", "number", "From readings or reports. Empty if unknown.", "g/dL"),
    Column("drinks", "number", "In the body, by the reports.", "US standard drinks"),
    Column("source", "text", "What the label rests on."),
    Column("baseline", "boolean", "Whether the walk is known to be sober."),
)
LOG = (
    Column("date", "date", "The day, from 06:00 to 06:00 in the participant's zone."),
    Column("drinks", "number", "Reported for the day. Empty is unknown, not none.", _DRINKS),
    Column("hourly_drinks", "number", "The sum of its hourly reports.", _DRINKS),
    Column("peak_ebac", "number", "Estimated from the reports. Empty without times.", "g/dL"),
    Column("peak_reading", "number", "The highest breath, blood or ankle reading.", "g/dL"),
    Column("gait_walking_minutes", "number", "The scored walking that gait rests on.", "min"),
    Column("gait_unsteady_minutes", "number", "Of those, while the timeline was from 0.5.", "min"),
    Column("gait_impairment", "number", "The timeline's highest, from 0 to 1."),
    Column("gait_wording", "text", "That point's level, as it may be shown."),
    Column("gait_calibrated", "boolean", "Whether a model checked against alcohol gave it."),
    Column("gait_bac", "number", "That point's estimate. Empty unless calibrated.", "g/dL"),
    Column("disagreement", "text", "How gait and report disagree, if they do."),
    Column("gait_limit_bac", "number", "The staff's alert limit, or else 0.08.", "g/dL"),
    Column("gait_minutes_over_limit", "number", "How long the timeline's BAC reached it.", "min"),
    Column("set_aside_minutes", "number", "Walking that was not scored, such as stairs.", "min"),
    Column("peak_tac_ug_l", "number", "A worn wrist sensor's highest 5-minute median.", "µg/L"),
    Column("reported_until", "time", "If the day was reported before it was over: when."),
    Column("in_period", "boolean", "Whether the day lies from their starts_on to their ends_on."),
)
POINT = (
    Column("impairment", "number", "From 0 to 1. Unless calibrated, it measures unsteadiness."),
    Column("level", "text", "sober, tipsy or drunk. Unless calibrated, use wording."),
    Column("wording", "text", "The level as it may be shown."),
    Column("calibrated", "boolean", "Whether a model checked against alcohol gave it."),
    Column("bac", "number", "Estimated from gait. Empty unless calibrated.", "g/dL"),
    Column("bac_low", "number", "The low end of its 90% interval.", "g/dL"),
    Column("bac_high", "number", "The high end.", "g/dL"),
    Column("walking_seconds", "number", "The scored walking in the hour up to it.", "s"),
)
SET_ASIDE = (
    *WALK[1:],
    Column("steps", "integer", "In it."),
    Column("reason", "text", f"Why it was not scored: {', '.join(REASON_WORDING)}."),
)
