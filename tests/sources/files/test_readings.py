"""A file gives the right figure, or a refusal whose flags lead to it. Figures are minutes down."""

import html
import json
import random
import re
import shlex
from datetime import UTC, date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from tests.product import command, command_json, write_config

WINDOW = ["--from", "2026-06-01", "--to", "2026-06-08"]
_CLOCK = re.compile(r"@(\d\d:\d\d)")


def saved(folder, content):
    """`@08:00` is that time on 1 June 2026, and `|` ends a row. A mapping of sheets makes a workbook."""
    if isinstance(content, str):
        (folder / "log.csv").write_text(_CLOCK.sub(r"2026-06-01 \1", content).replace("|", "\n"))
        return folder / "log.csv"
    book = Workbook()
    book.remove(book.active)
    for title, rows in content.items():
        sheet = book.create_sheet(title)
        for row in rows.split("|") if isinstance(rows, str) else rows:
            sheet.append(_CLOCK.sub(r"2026-06-01 \1", row).split(",") if isinstance(row, str) else row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def report(path, *flags):
    return command("report", "--events", path, *WINDOW, "--format", "json", *flags)


def minutes(result):
    assert result.status == 0, result.err
    return {name: each["down_seconds"] / 60 for name, each in json.loads(result.out)["components"].items()}


def offered(result):
    """The flags of each option in a refusal."""
    assert (result.status, result.out) == (2, "")
    return [shlex.split(flags) for flags in re.findall(r"(?m)^error:   .*?: (--.*)$", result.err)]


TO_THE_END = 7 * 1440

ONE_READING_FITS = {
    "a yes/no column is no component": (
        "Time,Status,Service|@00:00,running,no|@08:00,fault,yes|@08:30,running,no",
        {"log": 30},
    ),
    "nor is one of 0 and 1 that follows the state": (
        "Time,Status,Service|@00:00,running,0|@07:00,maintenance,1|@07:30,running,0|@08:00,fault,0|@08:30,running,0",
        {"log": 30},
    ),
    "nor is a measurement": (
        "time,sensor,state|@00:00,1.5,up|@01:00,2.5,down|@02:00,1.7,down|@03:00,1.9,up|@04:00,3.1,up",
        {"log": 120},
    ),
    "a query's range is no outage": (
        "_start,_stop,_time,_value,machine|@00:00,@23:00,@00:00,1,saw|@00:00,@23:00,@08:00,0,saw|@00:00,@23:00,@09:00,1,saw",
        {"saw": 60},
    ),
    "provinces are no states": (
        "Site,State,Start,End|a,ON,@08:00,@09:00|b,QC,@08:00,@08:10",
        {"a": 60, "b": 10},
    ),
    "a state beside a status": (
        "Time,Site,State,Status|@00:00,a,OK,up|@00:00,b,TX,up|@01:00,a,OK,down|@02:00,a,OK,up",
        {"a": 60, "b": 0},
    ),
    "a problem that is OK by now was an outage": (
        "Time,Recovery time,Status,Host|@08:00,@09:00,OK,a|@12:00,@12:10,OK,a",
        {"a": 70},
    ),
    "an incident's id is no component": (
        "id,start,end|7,@08:00,@09:00|7,@08:00,@09:00|8,@10:00,@10:10",
        {"log": 70},
    ),
    "a probe is a sample": (
        "started_at,finished_at,result|@07:00:00,@07:00:02,success|@08:00:00,@08:00:30,failed|"
        "@08:05:00,@08:05:30,failed|@08:10:00,@08:10:01,success",
        {"log": 10},
    ),
    "a machine's stop and start": ("machine,Stop,Start|a,@08:00,@09:00|a,@10:00,@10:10", {"a": 70}),
    "series that contradict each other": (
        "Serie,Time,Value|a,@00:00,1|a,@01:00,0|a,@02:00,1|b,@00:00,1|b,@01:00,1|b,@02:00,0|b,@04:00,1",
        {"a": 60, "b": 120},
    ),
    "a host's services": (
        "time,host,service,state|@00:00,w,http,up|@00:01,w,ssh,up|@08:00,w,http,down|@08:10,w,ssh,up|@10:00,w,http,up",
        {"w/http": 120, "w/ssh": 0},
    ),
    "one service's outage within another's": (
        "time,host,service,state|@08:00,w,a,down|@08:30,w,b,down|@09:00,w,b,up|@10:00,w,a,up",
        {"w/a": 120, "w/b": 30},
    ),
    "a unit of time is no component": ("start,end,unit|@08:00,@09:00,min|@10:00,@10:10,min", {"log": 70}),
    "durations with no header": ('Down,@08:00,"1 hrs, 5 mins"|Down,@10:00,"0 hrs, 5 mins"', {"log": 70}),
    "titles are no components": (
        "id,name,start,end|1,Incident with search,@08:00,@09:00|2,Incident with search,@10:00,@10:10",
        {"log": 70},
    ),
    "a ticket cancelled by someone": (
        "start,end,status|@08:00,@09:00,Done|@10:00,@12:00,Cancelled by user",
        {"log": 60},
    ),
    "an end copied from the start": ("start,end,minutes|@08:00,@08:00,45|@10:00,@10:30,30", {"log": 75}),
    "an end that the durations lead to": (
        "Anlage,Start,Gegangen,Dauer [min]|a,@08:00,@09:00,|a,@10:00,@10:30,30|a,@11:00,@11:10,",
        {"a": 100},
    ),
    "a word for up among spans": (
        "unit,time_on,time_off,duration,status|1,@08:00,@10:00,2h,fault|1,@08:10,@08:11,1m,ok|1,@20:00,@20:30,30m,fault",
        {"1": 150},
    ),
    "a cancelled ticket": (
        "asset,start,end,status|a,@08:00,@09:00,Closed|a,@10:00,@12:00,Canceled|a,,,Void",
        {"a": 60},
    ),
    "a cancelled flag": ("asset,start,end,is_cancelled|a,@08:00,@09:00,0|a,@10:00,@12:00,1", {"a": 60}),
    "a time of cancellation": (
        "asset,start,end,Cancellation Date|a,@08:00,@09:00,|a,@10:00,@12:00,2026-05-30",
        {"a": 60},
    ),
    "an outage that is not valid": (
        "asset,start,end,Valid|a,@08:00,@09:00,true|a,@10:00,@12:00,false",
        {"a": 60},
    ),
    "a historian's sample of bad quality": (
        "TagName,DateTime,Value,Quality|p,@00:00,1,Good|p,@04:00,0,Bad|p,@08:00,0,Good|p,@08:10,1,Good",
        {"p": 10},
    ),
    "a probe's success": (
        "start_time,success,duration_ms|@00:00,true,120|@00:05,false,900|@00:10,false,900|@00:15,true,130",
        {"log": 10},
    ),
    "hours and minutes": ("start,hours,minutes|@08:00,1,30|@12:00,,40|@14:00,2,", {"log": 250}),
    "InfluxQL's series": (
        '{"results":[{"series":[{"tags":{"host":"a"},"columns":["time","up"],"values":[["@08:00",0],["@08:10",1]]},'
        '{"tags":{"host":"b"},"columns":["time","up"],"values":[["@00:00",1]]}]}]}',
        {"a": 10, "b": 0},
    ),
    "a time of deletion": ("asset,start,end,deleted_at|a,@08:00,@09:00,|a,@10:00,@12:00,@13:00", {"a": 60}),
    "0 beside OK": (
        "time,host,state,output|@00:00,a,0,PING OK|@08:00,a,1,CRITICAL|@08:15,a,0,PING OK",
        {"a": 15},
    ),
    "0 beside no error": (
        "time,status,message|@00:00,0,No error|@08:00,1,Motor fault|@08:15,0,No error",
        {"log": 15},
    ),
    "an alarm that is true": ("time,alarm_state|@00:00,false|@08:00,true|@08:15,false", {"log": 15}),
    "times and states with no header": ("@00:00, success|@08:00, failed|@08:15, success", {"log": 15}),
    "dates give way to a duration": (
        "unit,start,end,hours|a,2026-06-01,2026-06-01,2|a,2026-06-03,2026-06-04,5",
        {"a": 420},
    ),
    "an end wins over a few durations": ("start,end,minutes|@08:00,@09:00,600|@10:00,@10:30,30", {"log": 90}),
    "an open problem's age": (
        "Time,Recovery time,Status,Host,Duration|@08:00,,PROBLEM,a,1h|@09:00,@09:10,RESOLVED,a,10m",
        {"a": TO_THE_END - 480},
    ),
    "a later report closes an open outage": (
        "host,start,end|a,@08:00,|a,@08:00,@09:00|a,@10:00,@10:10",
        {"a": 70},
    ),
    "months": ("host,start,duration|a,2026-05-02 00:00,1M 1d 2h", {"a": 1560}),
    "minutes in capitals": ("host,start,duration|a,@08:00,1H 30M", {"a": 90}),
    "a clock of 12 hours": ("date,start,end,minutes|2026-06-01,12:30,1:15,45", {"log": 45}),
    "time cells of 24:00 and 30:00": (
        {
            "Log": [
                ["date", "start", "end", "duration"],
                [date(2026, 6, 1), time(23), date(1900, 1, 1), None],
                [date(2026, 6, 3), time(8), None, datetime.combine(date(1900, 1, 1), time(6))],
            ]
        },
        {"log": 60 + 1800},
    ),
    "shifts beside the stops": (
        {"Shifts": "start,end|@06:00,@14:00", "Log": "start,end|@08:00,@09:00|@13:30,@20:00"},
        {"log": 90},
    ),
    **{
        f"an end of {end}": (
            f"host,start,end|a,@08:00,@09:00|b,@10:00,{end}",
            {"a": 60, "b": TO_THE_END - 600},
        )
        for end in (
            *["0001-01-01T00:00:00Z", "1/1/0001 12:00:00 AM", "0", "-1", "0000-00-00 00:00:00", "NULL"],
            *["9999-12-31 23:59:59", "31.12.9999", "1970-01-01T00:00:00Z", "1899-12-30", "253402300799"],
        )
    },
}

NO_FALSE_ALARM = {
    "a long name beside an id": (
        "id,name,start,end|1,Main feed belt,@08:00,@09:00|2,Main feed belt,@10:00,@10:10",
        {"Main feed belt": 70},
    ),
    "the quantity that a stop cost": ("start,end,quantity|@08:00,@08:30,120|@20:00,@20:10,40", {"log": 40}),
    "regions": (
        "start,end,region|@08:00,@08:10,us-east-1|@09:00,@09:10,eu-west-1|@10:00,@10:10,us-east-1|@11:00,@11:10,eu-west-1",
        {"log": 40},
    ),
    "a duration rounded to nothing": ("start,end,hours|@08:00,@08:02,0.0|@10:00,@10:06,0.1", {"log": 8}),
    "one duration in two units": ("start,hours,minutes|@08:00,1,60|@12:00,2,120", {"log": 180}),
    "the latest outage has no duration yet": ("start,minutes|@08:00,30|@10:00,", {"log": TO_THE_END - 570}),
    "a department": ("start,end,category|@08:00,@09:00,Production|@10:00,@10:10,Breakdown", {"log": 70}),
    "an end with a fraction like a year": ("start,end|@08:00:00.9999,1.6.2026 09:00:00.9999", {"log": 60}),
    "an end on Excel's day zero": ("start,end|@08:00,1899-12-30 09:00:00", {"log": 60}),
    "an end at 24:00": ("start,end|@23:00,@24:00", {"log": 60}),
    "a monitor that only ever found it down": (
        "time,state|@00:00,down|@04:00,down|@08:00,down",
        {"log": TO_THE_END},
    ),
    "a response time beside each success": ("@00:00,a,True,0.3|@01:00,a,False,|@02:00,a,True,0.4", {"a": 60}),
    "machines 0 and 1": (
        "time,machine,state|@00:00,0,up|@00:00,1,up|@01:00,1,down|@02:00,1,up",
        {"0": 0, "1": 60},
    ),
    "operators": (
        "time,state,who|@00:00,up,Al|@01:00,down,Al|@02:00,up,Bo|@03:00,down,Bo|@04:00,up,Al|@05:00,down,Al|@06:00,up,Bo",
        {"log": 180},
    ),
    "a sampled outage across two shifts": (
        "time,state,shift|@00:00,up,A|@01:00,up,A|@02:00,down,A|@03:00,up,B|@04:00,up,B|@05:00,down,B|@06:00,up,B",
        {"log": 120},
    ),
    "a blip within one minute": (
        "time,state,text|@00:00,up,on|@01:00,down,off|@01:00,up,on|@02:00,down,off|@03:00,up,on",
        {"log": 60},
    ),
    "the previous state": ("time,state,previous|@00:00,1,down|@01:00,0,up|@02:00,1,down", {"log": 60}),
    "alarms that overlap": (
        "machine,start,end,code|a,@08:00,@09:00,E1|a,@08:10,@09:10,E2|a,@10:00,@10:30,E1|a,@10:10,@10:20,E2",
        {"a": 100},
    ),
    "the product that was running": (
        "machine,start,end,product|a,@08:00,@08:10,X|a,@12:00,@12:10,X",
        {"a": 20},
    ),
    "kinds of stop": ("start,end,status|@08:00,@09:00,Unplanned|@10:00,@10:10,Changeover", {"log": 70}),
    "severities": ("start,end,severity|@08:00,@09:00,Warning|@10:00,@10:10,High", {"log": 70}),
    "rounded durations": ("start,end,hours|@08:00,@09:47,1.8|@10:00,@11:50,2", {"log": 217}),
    "a duration with no unit": ("start,end,duration|@08:00,@09:00,3600|@10:00,@10:10,600", {"log": 70}),
    "time in each state": ("time,state,duration|@00:00,up,8h|@08:00,down,1h|@09:00,up,1h", {"log": 60}),
    "time in the state before": (
        "time,state,duration|@00:00,up,1m|@01:00,down,1h|@09:00,up,8h",
        {"log": 480},
    ),
    "response times": ("time,status,duration_ms|@00:00,up,20|@08:00,down,30000|@09:00,up,25", {"log": 60}),
    "a machine in one line": (
        "line,machine,start,end|1,a,@08:00,@09:00|2,b,@08:00,@08:10|1,a,@10:00,@10:10",
        {"a": 70, "b": 10},
    ),
    "over midnight": ("date,start,end|2026-06-01,11:00,01:00|2026-06-03,14:00,14:10", {"log": 850}),
    "a key to the shifts": (
        {"Shifts": "shift,start,end|A,06:00,14:00", "Log": "start,end|@15:00,@16:00"},
        {"log": 60},
    ),
}

TWO_READINGS_FIT = {
    "series that take turns": (
        "what,time,value|a,@00:00,1|b,@00:01,1|a,@01:00,0|b,@01:01,1|a,@02:00,1|b,@02:01,1",
        [{"a": 60, "b": 0}, {"log": 1}],
    ),
    "the parts of several machines": (
        "machine,component,start,end|a,belt,@08:00,@09:00|b,belt,@10:00,@10:10|a,belt,@12:00,@12:10",
        [{"a/belt": 70, "b/belt": 10}, {"belt": 80}, {"a": 70, "b": 10}],
    ),
    "one end on the wrong day": (
        "start,end,minutes|@06:00,@06:10,10|@07:00,@07:10,10|@08:00,2026-06-02 08:30,30",
        [{"log": 1490}, {"log": 50}],
    ),
    "one name at two sites": (
        "site,machine,start,end|N,p,@08:00,@09:00|S,p,@10:00,@10:10|N,p,@12:00,@12:10",
        [{"N/p": 70, "S/p": 10}, {"p": 80}],
    ),
    "a column of tags": (
        "Aufzug,start,end|A1,@08:00,@09:00|A2,@08:30,@09:10|A1,@10:00,@10:10|A2,@11:00,@11:10",
        [{"A1": 70, "A2": 50}, {"log": 90}],
    ),
    "changes of unnamed things": (
        "time,what,state|@00:00,saw,up|@00:01,mill,up|@01:00,saw,down|@02:00,mill,down|@03:00,saw,up|@05:00,mill,up",
        [{"saw": 120, "mill": 180}, {"log": 120}],
    ),
    "an incident with a row for each route": (
        "ID,Start,End,Route|x,@08:00,@09:00,R7|x,@08:00,@09:00,R8|y,@10:00,@10:10,R7|z,@11:00,@11:10,R7",
        [{"R7": 80, "R8": 60}, {"log": 80}],
    ),
    "ends and durations": (
        "start,end,minutes|@08:00,@12:00,25|@13:00,@15:00,10",
        [{"log": 360}, {"log": 35}],
    ),
    "durations longer than their spans": (
        "start,end,minutes|@08:00,@08:05,125|@13:00,@13:07,175",
        [{"log": 12}, {"log": 300}],
    ),
    "a duration that is lost": (
        "asset,start,minutes|a,@08:00,30|b,@09:00,|a,@10:00,10",
        [{"a": 40, "b": 0}, {"a": 40, "b": TO_THE_END - 540}],
    ),
    "work orders that stopped nothing": (
        "start,end,Caused Downtime|@08:00,@08:30,Y|@10:00,@12:00,N",
        [{"log": 30}, {"log": 150}],
    ),
    "rows marked to be left out": (
        "start,end,Exclude|@08:00,@08:30,|@10:00,@12:00,x",
        [{"log": 30}, {"log": 150}],
    ),
    "a value beside the name of a problem": (
        "time,value,trigger|@00:00,0,Host unreachable|@08:00,1,Host unreachable|@08:10,0,Host unreachable",
        [{"log": 10}, {"log": TO_THE_END - 10}],
    ),
    "probes whose result has no telling name": (
        "start,end,fine|@00:00,@00:01,1|@00:05,@00:06,0|@00:10,@00:11,0|@00:15,@00:16,1",
        [{"log": 10}, {"log": 4}],
    ),
    "two plants in a short list": (
        "Plant,Unit,Start,End|N,1,@08:00,@09:00|S,1,@08:15,@08:45",
        [{"N/1": 60, "S/1": 30}, {"1": 60}],
    ),
    "machines under an unknown heading": (
        "Mittel,start,end|saw,@08:00,@09:00|mill,@08:30,@09:30|saw,@12:00,@12:10",
        [{"saw": 70, "mill": 60}, {"log": 100}],
    ),
    "an end that is lost": (
        "start,end|@08:00,NA|@10:00,@10:30|@11:00,@11:10",
        [{"log": 40}, {"log": TO_THE_END - 480}],
    ),
    "later times under an unknown name": (
        "start,minutes,Gegangen|@08:00,,@09:00|@10:00,,@10:10",
        [{"log": 70}, {"log": TO_THE_END - 480}],
    ),
    "jobs that take a while": (
        "start,end,status|@00:00,@00:10,ok|@01:00,@01:10,failed|@02:00,@02:10,ok",
        [{"log": 60}, {"log": 10}],
    ),
    "events that say how long they lasted": (
        "time,state,minutes|@00:00,ok,1|@01:00,fault,10|@05:00,fault,20|@09:00,ok,1",
        [{"log": 30}, {"log": 480}],
    ),
    "a reason beside each 1": (
        "time,state,reason|@00:00,0,|@01:00,1,belt|@02:00,0,|@03:00,1,oil|@03:30,0,",
        [{"log": 90}, {"log": TO_THE_END - 90}],
    ),
    "a status that is the monitor's own": (
        "time,status,result|@00:00,active,up|@01:00,active,down|@02:00,active,up",
        [{"log": 60}, {"log": 0}],
    ),
    "stops outside the production runs": (
        {"Production": "start,end|@06:00,@14:00", "Log": "start,end|@08:00,@09:00|@20:00,@20:30"},
        [{"log": 60}, {"log": 90}],
    ),
}


@pytest.mark.parametrize("name", [*ONE_READING_FITS, *NO_FALSE_ALARM])
@pytest.mark.exhaustive
def test_where_one_reading_fits_it_is_taken(tmp_path, name):
    content, expected = (ONE_READING_FITS | NO_FALSE_ALARM)[name]
    assert minutes(report(saved(tmp_path, content))) == expected


@pytest.mark.parametrize("name", TWO_READINGS_FIT)
@pytest.mark.exhaustive
def test_where_two_fit_the_flags_of_each_lead_to_its_figure(tmp_path, name):
    content, expected = TWO_READINGS_FIT[name]
    path = saved(tmp_path, content)
    assert [minutes(report(path, *flags)) for flags in offered(report(path))] == expected


@pytest.mark.parametrize(
    ("content", "words", "flags", "expected"),
    [
        (
            "start,end,Status|@08:00,@08:01,Informational|@09:00,@09:30,Stop",
            "--state-column Status --value Informational=STATE --value Stop=STATE",
            "--state-column Status --value Informational=ignore --value Stop=down",
            30,
        ),
        (
            "time,state|@00:00,Making parts|@08:00,Blade change|@08:15,Making parts",
            "--value 'Making parts=STATE' --value 'Blade change=STATE'",
            "--value 'Making parts=up' --value 'Blade change=down'",
            15,
        ),
        (
            "time,state|@00:00,0|@08:00,2|@08:15,1",
            "--value 0=STATE --value 1=STATE --value 2=STATE",
            "--value 0=up --value 1=up --value 2=down",
            15,
        ),
        (
            "batch,start,end,quantity|1,@08:00,@09:00,50|2,@10:00,@11:00,70",
            "--shifts",
            "--start-column start",
            120,
        ),
        (
            "time,state|@08:00,fault|@09:00,fault|@10:00,fault",
            "no outage ever ends",
            "--still-down",
            TO_THE_END - 480,
        ),
        ("start,end|2026-06-01,2026-06-01|2026-06-02,2026-06-02", "--duration-column", "--end-column end", 0),
        ("t1,t2|@08:00,@09:00", "--start-column t1 --end-column t2", "--start-column t1 --end-column t2", 60),
        ({"Log": "start,minutes|@08:00,#N/A|@10:00,30"}, "its end is '#N/A'", "--skip-bad-rows", 30),
        ("start,minutes|@08:00,30|@10:00,NaN", "its duration is 'NaN'", "--skip-bad-rows", 30),
        ("start,end|@08:00,@09:00|@10:00,#N/A", "its end is '#N/A'", "--skip-bad-rows", 60),
        (
            "start,end,status|@08:00,@09:00,closed|@10:00,,closed",
            "closed, but has no end",
            "--skip-bad-rows",
            60,
        ),
        ("date,start,end|2026-06-01,9:00,9:30|2026-06-01,12:30,1:15", "add AM or PM", "--skip-bad-rows", 30),
    ],
)
def test_what_only_the_user_can_tell_is_asked(tmp_path, content, words, flags, expected):
    path = saved(tmp_path, content)
    refused = report(path)
    assert (refused.status, words in refused.err) == (2, True), refused.err
    assert minutes(report(path, *shlex.split(flags))) == {"log": expected}


def test_no_state_is_guessed_for_a_word_that_looks_like_another(tmp_path):
    message = report(saved(tmp_path, "time,state|@00:00,inactive|@01:00,unready")).err
    assert not re.search("did you mean|=down|=up|--skip-bad-rows", message), message


def test_skipping_is_offered_only_where_few_rows_are_bad(tmp_path):
    good, bad = "|@08:00,@09:00", "|@10:00,soon"
    assert "--skip-bad-rows" in report(saved(tmp_path, "start,end" + good * 9 + bad)).err
    message = report(saved(tmp_path, "start,end" + good + bad * 9)).err
    assert ("'soon' is not a time" in message, "--skip-bad-rows" in message) == (True, False)


def test_a_second_series_is_found_however_far_down_it_begins(tmp_path):
    first = int(datetime(2026, 6, 1, tzinfo=UTC).timestamp())
    rows = [
        f"{name},{first + 60 * minute},{int(minute // 50 % 4 != phase)}"
        for phase, name in enumerate(["north", "south"])
        for minute in range(6000)
    ]
    path = saved(tmp_path, "|".join(["Serie,time,value", *rows]))
    assert minutes(report(path, *offered(report(path))[0])) == {"north": 1500, "south": 1500}


def test_rows_that_are_no_stops_are_found_past_the_first_rows(tmp_path):
    first = int(datetime(2026, 6, 1, tzinfo=UTC).timestamp())
    rows = [
        f"{first + 90 * at},{first + 90 * at + 6},{'Stop' if at < 5500 else 'Warning'}" for at in range(6000)
    ]
    path = saved(tmp_path, "|".join(["start,end,level", *rows]))
    assert "'level' says 'Warning'" in report(path).err
    flags = ["--state-column", "level", "--value", "Stop=down", "--value", "Warning=ignore"]
    assert minutes(report(path, *flags)) == {"log": 550}


@pytest.mark.parametrize("seed", range(12))
def test_columns_that_only_describe_the_rows_change_nothing(tmp_path, seed):
    draw, rows, expected = random.Random(seed), [], {}
    kinds = {
        "shift": lambda: draw.choice("ABC"),
        "operator": lambda: draw.choice(["Ada", "Bo", "Cy"]),
        "cost": lambda: f"{draw.uniform(1, 900):.2f}",
        "ticket": lambda: f"T{draw.randrange(10**6)}",
        "priority": lambda: draw.choice(["low", "normal", "high"]),
        "acknowledged": lambda: draw.choice(["yes", "no"]),
        "area": lambda: draw.choice(["north", "south"]),
    }
    extra = draw.sample(sorted(kinds), 4)
    for name in ["press", "saw", "mill"]:
        at, expected[name] = datetime(2026, 6, 1, tzinfo=UTC), 0
        for _ in range(draw.randrange(2, 25)):
            start = at + timedelta(minutes=draw.randrange(5, 300))
            at = start + timedelta(minutes=(length := draw.randrange(1, 60)))
            expected[name] += length
            own = [[name, start, at]] if seed % 2 else [[name, start, "down"], [name, at, "up"]]
            rows += [[*row, *(kinds[kind]() for kind in extra)] for row in own]
    header = ["machine", *(["start", "end"] if seed % 2 else ["time", "state"]), *extra]
    draw.shuffle(rows)
    assert (
        minutes(report(saved(tmp_path, "|".join(",".join(map(str, row)) for row in [header, *rows]))))
        == expected
    )


def test_a_report_says_in_every_format_how_its_file_was_read(tmp_path):
    path = saved(tmp_path, "Machine,Failed at,Restored,<b>Note|saw,@08:00,@09:00,x")
    for form in ("table", "json", "csv", "html"):
        text = html.unescape(command("report", "--events", path, "--format", form).out)
        assert "Read log.csv (CSV) as an outage list of 1 row" in text
        assert "start = 'Failed at', end = 'Restored'" in text
        assert "all other time is up" in text
    assert "<b>Note" not in command("report", "--events", path, "--format", "html").out


def test_a_report_from_the_store_says_so_of_the_imports_that_it_rests_on(tmp_path):
    config = write_config(tmp_path, "slas: {saw: {system: saw, target: 99%}}")
    path = saved(tmp_path, "machine,start,end|saw,@08:00,@09:00|mill,@08:00,|MILL,@08:00,")
    assert command("import", "-c", config, path).status == 0
    (file,) = command_json("report", "-c", config, *WINDOW)["files"]
    assert file["name"] == "log.csv"
    assert any("'mill'" in note for note in file["notes"])
    own = command("report", "-c", config, *WINDOW, "--sla", "saw").out
    assert ("component = 'machine'" in own, "mill" in own.lower()) == (True, False)
    assert command_json("report", "-c", config, "--from", "2026-08-01", "--to", "2026-08-02")["files"] == []


def fitted(path, *flags):
    return command("fit", path, "--format", "json", *flags)


def counts(result):
    assert result.status == 0, result.err
    lifetimes = json.loads(result.out)["lifetimes"]
    return lifetimes["ended"], lifetimes["censored"]


@pytest.mark.parametrize(
    ("name", "failed", "survived"),
    [
        ("category", "F", "C"),
        ("Censoring Indicator", "Failed", "Censored"),
        ("cens", "0", "1"),
        ("is_broken", "true", "false"),
        ("mark", "", "+"),
    ],
)
def test_a_column_that_marks_survivors_is_used_whatever_its_name(tmp_path, name, failed, survived):
    path = saved(tmp_path, f"hours,qty,{name}|10,1,{failed}|20,2,{failed}|30,40,{survived}")
    assert counts(fitted(path)) == (3, 40)
    assert counts(fitted(path, "--state-column", "none")) == (43, 0)


@pytest.mark.parametrize(
    "content",
    [
        "hours,failures,suspensions|10,1,0|20,2,10|30,0,30",
        "hours,failed,censored|10,1,|20,2,10|30,,30",
        "hours,status,number of units|10,failed,1|20,failed,2|30,censored,40",
        "hours,event,n|10,1,1|15,1,1|20,1,1|30,0,40",
        "Number in State,State F or S,State End Time (hr)|1,F,10|2,F,20|40,S,30",
    ],
)
def test_a_row_may_stand_for_many_units(tmp_path, content):
    assert counts(fitted(saved(tmp_path, content))) == (3, 40)


@pytest.mark.parametrize(
    ("name", "failed", "other"), [("removal", "failure", "preventive"), ("censor code", "2", "1")]
)
def test_an_unknown_word_beside_a_failure_may_mark_a_survivor(tmp_path, name, failed, other):
    path = saved(tmp_path, f"hours,{name}|10,{failed}|20,{failed}|30,{other}")
    flags = offered(fitted(path))[0]
    fates = {f"{failed}=FATE": f"{failed}=failed", f"{other}=FATE": f"{other}=censored"}
    assert counts(fitted(path, *(fates.get(flag, flag) for flag in flags))) == (2, 1)


def test_marks_that_could_mean_either_are_asked_about(tmp_path):
    path = saved(tmp_path, "hours,delta|10,1|20,1|30,0")
    assert [counts(fitted(path, *flags)) for flags in offered(fitted(path))] == [(2, 1), (1, 2), (3, 0)]
    path = saved(tmp_path, "hours,failure mode|10,wear|20,crack|30,")
    assert [counts(fitted(path, *flags)) for flags in offered(fitted(path))] == [(2, 1), (3, 0)]
    assert counts(fitted(saved(tmp_path, "n,hours,sex|1,10,F|2,20,M|3,30,F"))) == (3, 0)
    assert counts(fitted(saved(tmp_path, "hours,grade|10,A|20,B|30,C"))) == (3, 0)
