"""What people and services call things. Each entry is a pattern for a whole name in lower-case letters and digits.

Where a table has several names of one kind, the earliest entry wins.
"""

DATE = (
    "date", "(mess)?datum|zeitstempel", "yyyymmdd|aaaammjj|jjjjmmtt",
    "dates|(local|obs|observation)date|fecha|年月日|일시", "datetime(utc)?", "(reference)?timestamp", "time",
    "(valid|reference|obend)time", "day|tag",
)  # fmt: skip
YEAR = ("years?|yr|yyyy|jahr|jaar|annee|ann?o|年",)
MONTH = ("month|monat|maand|mois|mese?|mon?|mm|月",)
DAY = ("day|tag|dag|jour|dia|giorno|dd|dy|日",)
DAY_OF_YEAR = ("yday|doy|dayofyear|jday|julian(day)?",)
TIME = (*DATE, *YEAR, *MONTH, *DAY, *DAY_OF_YEAR)
CLOCK = ("hour|hr|hh|stunde|heure|hora|uhrzeit",)
#: A date that closes the interval of its value, and the column with that interval's hours.
END = ("(obs?|period|interval)?(end|to)(date)?(time)?(utc)?|(date|time|datetime)(end|to)",)
HOURS = ("(obs?)?hourcount|periodhours",)
ID = (
    "stationsid|staid|stn", "(.*stations?|site|wmo|climate|location)(id|code|number|nummer|nr|no|abbr)",
    "numposte|indicativo", "station|estacion|estacao|stazione|stasjon|sdoid|srcid|지점|区站号", "site", "id",
)  # fmt: skip
LABEL = ("(stations?|sta|sou|site)name", "name|naam|navn|nombre|nome|nom(usuel)?|지점명", "location|city|ort")
_DEGREES = "(station|site|geo|geogr|decimal|.*wgs84)?({})(deg|degrees|dd|wgs84)?"
LON = (_DEGREES.format("lon|long|longitude?|longitudine|lng|lae?nge|lae?ngengrad|[经經経]度|경도"),)
LAT = (_DEGREES.format("lat|latitude?|latitudine|breite|breitengrad|[纬緯]度|위도"),)
ELEMENT = ("element", "parameter", "variable", "datatype")
UNIT = ("units?|einheit",)
TEMPERATURE = "t|t2m|(air|luft)?temp(eratur[ea]?)?(2m)?"
VALUE = f"(data)?value|wert|valeur|valor|{TEMPERATURE}"
#: Rows that may stand beside the header of a table with a column for each station.
ABOUT = (*LON, *LAT, "name|elevation|altitude")

_AIR = "(?:temp(?:eratur[ea]?|eratuur)?|t[alp]?|air|luft|daily|day|tages|diaria|2m?|at|near|surface)"
_BY_WORDS = f"(?!tt){_AIR}*(?:{{0}}){_AIR}*|{_AIR}+(?:{{1}})|(?:{{1}}){_AIR}+"
STATISTICS = {
    "maximum": "tasmax(adjust)?|txk?|tmm?x|mx2t(3|6|24)?|tre200dx|日?最高[気气氣][温溫]|최고기온|"
    + _BY_WORDS.format("ma(?:x|ks)(?:im(?:ums?|al?e?))?", "high(?:est)?|massima|hoe?chst"),
    "minimum": "tasmin(adjust)?|tnk?|tmmn|mn2t(3|6|24)?|tre200dn|日?最低[気气氣][温溫]|최저기온|"
    + _BY_WORDS.format("min(?:im(?:ums?|al?e?))?", "low(?:est)?|tiefst"),
    "mean": "tas(adjust)?|tg|tmk?|tre200d0|日?平均[気气氣][温溫]|평균기온|"
    + _BY_WORDS.format("(?!)", "mean|avg|average|med(?:ia)?|moy(?:enne)?|mittel"),
}
PLURALS = {"maximum": "maxima", "minimum": "minima", "mean": "means"}
OPPOSITES = {"maximum": "minimum", "minimum": "maximum"}
CF_NAMES = {"maximum": "tasmax", "minimum": "tasmin", "mean": "tas"}
#: A value that covers 24 hours belongs to the date on which this hour lies inside them.
USUAL_HOURS = {"maximum": 15, "minimum": 5, "mean": 12}
#: Temperatures that are not the air's. Unlike the others, this pattern is searched for in names and descriptions.
NOT_AIR = (
    r"\b(d2m|skt|stl\d|sst|tsmax|tsmin|tdps|utci)\b|dew.?p(oin)?t|wet.?bulb|heat.?index|humidex|thermal.climate"
    r"|(skin|soil|grass|(sea|land).surface|apparent|radiant|potential|virtual).(m..\w* )?temp"
)
#: Coordinates that put a temperature at a level of the free atmosphere.
PRESSURE_LEVELS = {"plev", "pressure_level", "isobaricInhPa"}

#: What `columns` can name: the header that the column is given, and the names that then lose their meaning.
ROLES = {
    "date": ("date", (*DATE, *YEAR, *MONTH, *DAY)),
    "year": ("year", YEAR),
    "month": ("month", MONTH),
    "day": ("day", DAY),
    "site": ("station", ID),
    "name": ("name", LABEL),
    "lon": ("lon", LON),
    "lat": ("lat", LAT),
    "tmax": ("tmax", (STATISTICS["maximum"],)),
    "tmin": ("tmin", (STATISTICS["minimum"],)),
    "tmean": ("tmean", (STATISTICS["mean"],)),
}
