"""Tell from a header which columns hold what. To teach it an app's names, extend a table here."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from gaitcore.formats.options import TimeUnit
from gaitcore.formats.streams import ACCELERATIONS, Kind
from gaitcore.signals.recording import GRAVITY_M_S2

_SENSORS: dict[Kind, str] = {
    "total": r"gf|gforce|totalacc\w*|accelerationincludinggravity|accelerationwithg",
    "linear": r"(motion)?(lin(ear)?|user)acc[a-z]*|lac[cm]|accelerationwithoutg"
    r"|linearebeschleunigung|accélérationlinéaire|aceleraci[oó]nlineal",
    "uncalibrated": r"accelerometeruncalibrated",
    "acceleration": r"a|(raw)?(acc[elm]?|accel|accel(er)?ation|accelerometer)(acceleration)?"
    r"|beschleunigung|aceleraci[oó]n|accélération|accelerazione|aceleração|versnelling"
    r"|accéléromètre|aceler[oó]metro",
    "gravity": r"(motion)?grav(ity|ité|edad|itation)?|grvm",
    "gyroscope": r"g|w|gyrm?|gyro(rotation)?|g[yi]ros[ck][oó]p(e|io)?"
    r"|(motion)?rotationrate|ang(ular)?vel(ocity)?",
}
_OTHERS = re.compile(
    r"locat|gps|posit|magnet|compass|baro|pressure|light|bright|proxim|microph|sound|audio|batter"
    r"|wifi|bluetooth|network|pedom|heart|wrist|watch|headphone|annot|tags|device|gyroscopeuncal"
)
_OTHER_VECTORS = re.compile(
    r"magnet|(?<![a-z])(mag[mn]?|magfield|compass|rot[mv]?|rotation(vector)?|ori(ent(ation)?)?"
    r"|attitude|quat(ernion)?|euler)(?![a-z])"
)
ANDROID_TYPES: dict[str, Kind] = {"1": "total", "4": "gyroscope", "9": "gravity", "10": "linear"}
_ROTATION_UNITS = {
    **dict.fromkeys(("rad/s", "rad/sec", "1/s"), 1.0),
    **{
        f"{degrees}/{second}": np.pi / 180
        for degrees in ("", "d", "deg", "degree", "degrees", "grad")
        for second in ("s", "sec")
    },
    "dps": np.pi / 180,
    "mdps": np.pi / 180_000,
    "rpm": np.pi / 30,
}
_SCALES = {
    **dict.fromkeys(("m/s2", "m/s/s", "m/ss", "ms-2", "m/s"), 1.0),
    "g": GRAVITY_M_S2,
    "mg": GRAVITY_M_S2 / 1000,
    "g/64": GRAVITY_M_S2 / 64,
    **_ROTATION_UNITS,
}
_IN_G = ("gf", "gforce", "motionuseracceleration", "motiongravity")
_MHEALTH = "header_time_stamp"
"""The time column of the mHealth format, whose plain x, y and z are in g."""
_NOT_MOTION = re.compile(r"orient|attitude|quaternion|magf")

_TIMES = (  # the likeliest to be precise first
    r"eventtimestamp|accelerometertimestamp\w*",
    r"t|time|zeit|temps|tiempo|tempo|ts|epoch?"
    r"|(\w*unix|epoch|sensor|system|utc|acceleration|angularvelocity)?time(stamp)?s?(unix)?",
    r"secondselapsed|(elapsed|relative)(time)?|timesince\w*|seconds|millis\w*|motiontimestamp\w*",
    r"(logging|phone|header|local)time(stamp)?|datetime|date|yyyymodd\w*",
)
_LAST_RESORT_TIMES = (  # each is tried only if no column is found without it
    r".*timestamp.*",
    r"(?!start|end|stop)\w*time(utc|gmt|local|iso\w*)?|(record|creat|measur|sampl|captur|logg)edat",
)
_FILLER = re.compile(r"val(ue)?s?|readings?|data|raw|component|coord(inate)?s?|direction|sensor")
"""Words beside an axis that say nothing about its sensor, as in `X_value`."""
_TIME_UNITS: dict[TimeUnit, str] = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msec|millis(econds)?",
    "us": r"us|micros(econds)?",
    "ns": r"ns|nanos(econds)?",
}
_MAX_TITLE_WORDS = 12
_ANGLES = ("roll", "pitch", "yaw")
_QUATERNION = ("qx", "qy", "qz", "qw")
_WHICH_DEVICE = re.compile(r"(key\.)?(device|phone|source)[ _]?(id|uuid)?")
_WHICH_PERSON = re.compile(r"(key\.)?(user|participant|subject|person|patient)[ _]?(id|code)?")
_NOT_A_READING = re.compile(r"bias|offset|error|std|mean|var|max|min|uncal|count")
_WHICH_SENSOR = re.compile(r"sensor[ _]?(type|name)?|type")


@dataclass(frozen=True)
class Axes:
    """The names of a sensor's x, y and z columns, and their factor to SI units if stated."""

    names: list[str]
    to_si: float | None


@dataclass
class Layout:
    """Which columns of a table hold the times, each sensor and the attitude."""

    times: dict[str, TimeUnit | None] = field(default_factory=dict)
    sensors: dict[Kind, Axes] = field(default_factory=dict)
    unnamed_axes: Axes | None = None
    """Columns that say x, y and z, but not of what."""
    sensor_column: str | None = None
    """A column that says for each row what those are."""
    device_column: str | None = None
    person_column: str | None = None
    is_supposed: bool = False
    """The table has no header, and these are the usual columns."""
    attitude: list[str] = field(default_factory=list)
    incomplete: dict[str, str] = field(default_factory=dict)
    """The axes that a sensor lacks."""

    @property
    def has_acceleration(self) -> bool:
        return self.unnamed_axes is not None or any(kind in self.sensors for kind in ACCELERATIONS)

    @property
    def header_score(self) -> int:
        """How much the line looks like a header, to pick one among a file's first lines."""
        score = 4 * len(self.sensors)
        if self.unnamed_axes:
            score += 4
        if self.attitude:
            score += 4
        if self.incomplete:
            score += 2
        if self.times:
            score += 1
        return score


def sensor_named(name: str) -> Kind | None:
    """Return the kind of sensor that a whole name stands for, or None."""
    plain = re.sub(r"[\W_]", "", name.lower())
    return next((kind for kind, form in _SENSORS.items() if re.fullmatch(form, plain)), None)


def sensor_in(title: str) -> Kind | None:
    """Return the kind of sensor named anywhere in a title, as in `P01_Linear Acceleration 2`."""
    return sensor_named(title) or split_sensor(title)[0]


def split_sensor(title: str) -> tuple[Kind | None, str]:
    """Return the kind of sensor named in a title, and the title's other words.

    One or two letters do not count, since `g` or `w` may stand for anything outside a header.
    """
    words = re.findall(r"[^\W_]+", title)
    for count in (3, 2, 1):
        for at in range(min(len(words), _MAX_TITLE_WORDS)):
            run = "".join(words[at : at + count])
            if len(run) > 2 and (kind := sensor_named(run)):
                return kind, " ".join(words[:at] + words[at + count :])
    return None, " ".join(words)


def is_other_vector(name: str) -> bool:
    """Return whether a word of a name is a magnetometer or an orientation, which have axes too."""
    return bool(_OTHER_VECTORS.search(name.lower()))


def is_other_sensor(name: str) -> bool:
    """Return whether a name is that of a sensor which is never read, such as the GPS."""
    return bool(_OTHERS.search(re.sub(r"[\W_]", "", name.lower())))


def find_layout(names: tuple[str, ...], title: str = "") -> Layout:
    """Work out a table's layout from its column names.

    `title` is the name of the table's file in a zip, or of its sheet.
    """
    plain = _plain_names(names)
    layout = _layout_of(names, plain, title)
    if layout.has_acceleration:
        return layout
    # Filler is dropped only now, so that `x_raw` never takes the place of an `x` beside it.
    bare = {
        name: text if name in layout.times else _FILLER.sub("", text)
        for name, text in plain.items()
    }
    retried = layout if bare == plain else _layout_of(names, bare, title)
    return retried if retried.header_score > layout.header_score else layout


def _layout_of(names: tuple[str, ...], plain: dict[str, str], title: str) -> Layout:
    """Work out the layout from the `plain` form of each name."""
    layout = Layout(
        times=_find_times(plain),
        device_column=next((n for n in names if _WHICH_DEVICE.fullmatch(n)), None),
        person_column=next((n for n in names if _WHICH_PERSON.fullmatch(n)), None),
        sensor_column=next((n for n in names if _WHICH_SENSOR.fullmatch(n)), None),
    )
    groups: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in names:
        stem, unit = _split(plain[name])
        if axis := re.fullmatch(r"(.*)([xyz])", stem):
            groups[axis[1], unit][axis[2]] = name
        if len(stem) > 1 and stem[0] in "xyz":
            groups[stem[1:], unit][stem[0]] = name
    # MATLAB names the sensor in its time column.
    hints = [title, *(re.sub(r"time(stamp)?", "", name) for name in names if "time" in name)]
    # A name that is just a sensor's comes before one that only has a sensor's in it.
    for (stem, unit), axes in sorted(groups.items(), key=lambda g: not sensor_named(g[0][0])):
        kind = sensor_named(stem) if stem else next(filter(None, map(sensor_in, hints)), None)
        if stem and not kind and len(axes) == 3:
            kind = _sensor_within(plain[axes["x"]])
        if kind == "acceleration" and sensor_in(title) == "gravity":
            kind = "gravity"  # phyphox calls its columns acceleration
        if unit in _ROTATION_UNITS and (kind or not stem):
            kind = "gyroscope"
        if (stem and not kind) or (unit and unit not in _SCALES and not stem):
            continue
        if kind == "gyroscope" and unit not in ("", *_ROTATION_UNITS) and unit in _SCALES:
            kind = "gravity"  # gx, but in g or m/s²
        if missing := [axis for axis in "xyz" if axis not in axes]:
            prefix = stem if len(stem) == 1 else ""
            layout.incomplete[kind or "acceleration"] = " or ".join(prefix + a for a in missing)
            continue
        in_g = stem in _IN_G or (not stem and _MHEALTH in names)
        to_si = _SCALES.get(unit, GRAVITY_M_S2 if in_g else None)
        found = Axes([axes[axis] for axis in "xyz"], to_si)
        if kind:
            layout.sensors.setdefault(kind, found)
        elif not any(map(_rules_out_motion, hints)):
            layout.unnamed_axes = found
    for parts in (_ANGLES, _QUATERNION):
        if {*parts} <= {*names}:
            layout.attitude = list(parts)
    return layout


def _rules_out_motion(hint: str) -> bool:
    return is_other_sensor(hint) or is_other_vector(hint) or bool(_NOT_MOTION.search(hint))


def _sensor_within(name: str) -> Kind | None:
    """Return the sensor that a column's name holds among other words, as `MPL_Gyroscope.x` does."""
    ruled_out = is_other_sensor(name) or _NOT_MOTION.search(name) or _NOT_A_READING.search(name)
    return None if ruled_out else sensor_in(name)


def _plain_names(names: tuple[str, ...]) -> dict[str, str]:
    """Return each name without the words that all the names begin or end with, or that say nothing.

    Makers put the device's name on every column. RADAR-base's begin with `value.`, Shimmer's end
    with `_cal`, and AWARE and ActiGraph number their axes.
    """
    parts = {name: re.fullmatch(r"(.*?)( \[.*\])?", name, re.DOTALL) for name in names if name}
    stems = [found[1] for found in parts.values() if found]
    words = [stem.split("_") for stem in stems]
    start = "".join(f"{word}_" for word in _shared_start(words))
    end = "".join(f"_{word}" for word in _shared_start([each[::-1] for each in words])[::-1])
    start, end = ("" if sensor_in(each) or is_other_sensor(each) else each for each in (start, end))
    plain = dict.fromkeys(names, "")
    for name, found in parts.items():
        assert found
        stem = found[1].removeprefix(start).removesuffix(end)
        stem = re.sub(r"^(values?|data)\.|_cal$", "", stem)
        stem = re.sub(r"^axis ?([123])$", lambda axis: "xyz"[int(axis[1]) - 1], stem)
        stem = re.sub(r"^double_values_([012])$", lambda axis: "xyz"[int(axis[1])], stem)
        plain[name] = stem + (found[2] or "")
    return plain


def _shared_start(lists: list[list[str]]) -> list[str]:
    """Return the words that all the lists begin with, short of the last word of any."""
    columns = zip(*(words[:-1] for words in lists), strict=False)
    return [each[0] for each in takewhile(lambda each: len({*each}) == 1, columns)]


def is_unit(text: str) -> bool:
    """Return whether a cell names a unit of acceleration or rotation."""
    unit = _split(f"[{text}]")[1]
    return bool(unit) and unit in _SCALES


def _split(name: str) -> tuple[str, str]:
    """Split a column's name into its letters without the unit, and the unit in ASCII."""
    name = re.sub(r"_(deg|rad)_s$", r" \1/s", name)
    unit = re.search(r"[(\[]([^)\]]*)[)\]]", name) or re.search(
        r"[_ ](m/s\S*|rad/s|deg/s|m?g|dps)$", name
    )
    stem = name[: unit.start()] + name[unit.end() :] if unit else name
    text = (
        re.sub(r"[^a-z0-9/-]", "", unit[1].replace("²", "2").replace("µ", "u").replace("μ", "u"))
        if unit
        else ""
    )
    return re.sub(r"[\W_]|axis", "", stem), text


def _find_times(names: dict[str, str]) -> dict[str, TimeUnit | None]:
    times: dict[str, TimeUnit | None] = {}
    parts = {column: _split_time(name) for column, name in names.items()}
    for form in (*_TIMES, *_LAST_RESORT_TIMES):
        if times and form in _LAST_RESORT_TIMES:
            break
        for column, (stem, unit) in parts.items():
            if re.fullmatch(form, stem):
                stated = (key for key, each in _TIME_UNITS.items() if re.fullmatch(each, unit))
                times.setdefault(column, "ns" if stem == "eventtimestamp" else next(stated, None))
    return times


def _split_time(name: str) -> tuple[str, str]:
    """Do as `_split`, but also find a unit of time that is the name's last word."""
    stem, unit = _split(name)
    if not unit and (suffix := re.search(r"[_ ](?:in )?([a-zµ]+)$", name)):
        word = suffix[1].replace("µ", "u")
        if any(re.fullmatch(each, word) for each in _TIME_UNITS.values()):
            return _split(name[: suffix.start()])[0], word
    return stem, unit
