"""An unknown word in any used header stops the run or raises a doubt, which rules out "proven"."""

import random

import pytest

from caolf import InputError
from caolf.inputs.growth import read_growth
from caolf.inputs.reading import read_inputs
from caolf.inputs.sources import locate
from caolf.studies.loading import load_either
from caolf.tables.findings import Findings
from tests.support import write

TABLES = {
    "network": (
        "source,target,advance_cost (EUR per Mbit/s),igp_weight,owned,unit,length (km),status,"
        "source_interface,target_interface\n"
        "p,q,2,1,1,Gbit/s,5,up,e1,e2\nq,p,2,1,1,Gbit/s,5,up,e2,e1\nq,r,2,1,1,Gbit/s,5,down,e3,e4"
    ),
    "catalogue": "module,capacity,unit,price (EUR),price_per_km,max_length\nm,50,Mbit/s,7,1,900",
    "growth": "node,source,target,growth\np,,,10%\n,q,p,20%",
    "demands": "time,source,target,demand,unit\n2031-01-01,p,q,80,Mbit/s",
    "demands in a unit": "time,source,target,traffic (Mbit/s)\n2031-01-01,p,q,80",
    "counters": "time,source,target,rate (Mbit/s)\n2031-01-01,p,q,80\n2031-01-01,q,p,40",
    "counters by interface": (
        "time,node,interface,in,out,unit,ifOperStatus\n"
        "2031-01-01,p,e1,40,80,Mbit/s,up\n2031-01-01,q,e2,80,40,Mbit/s,down"
    ),
    "counters as totals": (
        "time,sysName,ifName,ifHCInOctets,ifHCOutOctets\n"
        "2031-01-01,p,e1,0,0\n2031-01-02,p,e1,400000000000,800000000000"
    ),
    "counters by name": "time,node,interface,counter,value (Mbit/s)\n2031-01-01,p,e1,in,80",
}
SETTINGS = {"catalogue": "purchase.catalogue", "growth": "plan.growth_by"}
FORMS = ["{name} {word}{unit}", "{word} {name}{unit}", "{name}_{word}{unit}", "{name} ({word})"]
FORMS += ["{name}{unit} {word}", "{name}{unit} ({word})"]


def doubts_with(name, text):
    """The other tables are as they stand. It is None if the run stops."""
    section = name.split()[0]
    others = ["network", *([] if section == "counters" else ["demands"])]
    texts = {each: TABLES[each] for each in others} | {section: text}
    files = {SETTINGS.get(each, each): write(f"{each}.csv", texts[each]) for each in texts}
    study = load_either(None, files | {"plan.horizon": "1y"})
    findings = Findings()
    try:
        instance = read_inputs(study, locate(study))
        read_growth(study, locate(study), instance, findings)
    except InputError:
        return None
    return [*instance.doubts, *findings.doubts()]


def a_word(rng):
    return "".join(rng.choices("bcdfghjklnqvwxz", k=rng.randint(4, 7)))


@pytest.mark.parametrize("table", TABLES)
def test_an_unknown_word_in_each_used_header(table):
    assert doubts_with(table, TABLES[table]) == []
    rng = random.Random(table)
    header, _, rows = TABLES[table].partition("\n")
    unnoticed = []
    for cell in header.split(","):
        name, bracket, unit = cell.partition(" (")
        for form in rng.sample(FORMS, 2):
            changed = form.format(name=name, unit=bracket + unit, word=a_word(rng))
            cells = [changed if each == cell else each for each in header.split(",")]
            if doubts_with(table, f"{','.join(cells)}\n{rows}") == []:
                unnoticed.append(changed)
    assert not unnoticed, " | ".join(unnoticed)


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("demands", "time,p -> q (%)\n2031-01-01,80"),
        ("demands", "source,target,demand,unit\np,q,80,pps"),
        ("demands", "source,target,demand,sampling_rate_set\np,q,80,1000"),
        ("counters", "time,p -> q (%),q -> p (%)\n2031-01-01,80,40"),
        ("growth", "node,growth (%)\np,0.3\nq,1.2"),
    ],
)
def test_an_amount_whose_scale_is_not_understood(table, text):
    assert doubts_with(table, text)
