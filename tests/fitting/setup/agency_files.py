"""Made-up counts in layouts modelled on those of agencies and R packages, and what each means.

The headers are written from memory, so they resemble the originals and are no copies.
"""
# ruff: noqa: E501

from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import accumulate

import numpy as np

POPULATION = 400_000
_rng = np.random.default_rng(1)


def _wave(count, peak):
    return 1 + _rng.poisson(peak * np.exp(-(np.linspace(-2, 1.8, count) ** 2)))


def _ends(first, count, step=1):
    return [first + timedelta(step * k) for k in range(count)]


NEW, DEAD, FEW, WEEKLY, ILL = (
    _wave(42, 300),
    _wave(42, 20),
    _wave(21, 5),
    _wave(16, 2e3),
    _wave(42, 900),
)
RISING = np.array([3, 4, 6, 9, 12, 17, 22, 31, 40, 57, 74, 101, 135, 180])
DAYS = _ends(date(2021, 3, 1), 42)
SUNDAYS = _ends(date(2021, 11, 7), 16, 7)
SATURDAYS = [day - timedelta(1) for day in SUNDAYS]  # these years number both kinds of week alike
MONTHS = [date(2021 + k // 12, k % 12 + 1, 1) - timedelta(1) for k in range(1, 17)]


@dataclass
class File:
    text: str
    ends: list  # the last day of each value's period
    values: np.ndarray  # the events in each period, or the level
    series: str = "cases"
    given: dict = field(default_factory=dict)  # the options that its user starts with
    known: dict = field(default_factory=dict)  # option -> the answers that are true of it
    dated: bool = True


def rows(header, *lines, ends=DAYS, values=NEW):
    """Each line is written for each period: d is its last day, n its count and c their total."""
    written = [header]
    for k, (d, n, c) in enumerate(zip(ends, values, accumulate(values), strict=False)):
        cells = {"k": k + 1, "d": d, "n": n, "c": c, "first": d - timedelta(6)}
        cells |= {"m": DEAD[k % 42], "cm": DEAD[: k + 1].sum(), "ill": ILL[k % 42]}
        cells |= {"o": n // 3 + k % 4, "rest": n - n // 3, "part": n // 3, "x": n / 4}
        cells |= {"week": (d + timedelta(d.weekday() == 5)), "later": d + timedelta(4)}
        cells |= {"seven": sum(values[max(0, k - 6) : k + 1]), "year": d.year + k * 0.0}
        cells |= {"unix": (d - date(1970, 1, 1)).days * 86_400, "months": 2021 + k / 12}
        written += [line.format(**cells) for line in lines]
    return "\n".join(written) + "\n"


def daily(header, *lines, values=NEW, series="cases", known=None, dated=True, **given):
    text = rows(header, *lines, values=values)
    truth = {"cases": values, "deaths": DEAD, "I": ILL}[series]
    return File(text, DAYS[: len(truth)], truth, series, given, known or {}, dated)


def weekly(header, *lines, ends=SUNDAYS, series="cases", known=None, dated=True, **given):
    text = rows(header, *lines, ends=ends, values=WEEKLY)
    return File(text, ends, WEEKLY, series, given, known or {}, dated)


def people(header, *lines, series="cases", known=None, **given):
    text = rows(header, *lines, ends=np.repeat(DAYS[:21], FEW), values=[1] * FEW.sum())
    return File(text, DAYS[:21], FEW, series, given, {"counts": "rows"} | (known or {}))


def padded(header, line):
    """A week's sum on its Sunday, and 0 on the other days."""
    counts = np.kron(WEEKLY, [0] * 6 + [1])
    text = rows(header, line, ends=_ends(SUNDAYS[0] - timedelta(6), 112), values=counts)
    return File(text, SUNDAYS, WEEKLY, known={"gaps": "carried"})


def without_weekends(header, line):
    """Saturday and Sunday show 0, and Monday includes them."""
    counts = NEW.copy()[:40]
    for monday in range(7, 40, 7):
        counts[monday - 2 : monday + 1] = 0, 0, NEW[monday - 2 : monday + 1].sum()
    ends = [day for day in DAYS[:40] if day.weekday() < 5]
    return File(
        rows(header, line, values=counts), ends, counts[counts > 0], known={"gaps": "carried"}
    )


def across(labels, spelling, lines, ends=DAYS, values=NEW, **rest):
    header = ",".join([labels, *(day.strftime(spelling) for day in ends)])
    body = [",".join([label, *map(str, cells)]) for label, cells in lines.items()]
    return File("\n".join([header, *body]), ends, values, **rest)


def cases_in(column, **more):
    return {"column": f"cases={column}"} | more


# fmt: off
FILES = {
    "WHO, daily": daily("Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths,Cumulative_deaths", "{d},NA,Namibia,AFRO,{n},{c},{m},{cm}", "{d},NE,Niger,AFRO,{o},{k},0,0", region="NA"),
    "WHO, weeks padded with 0": padded("Date_reported,Country,New_cases", "{d},Avalon,{n}"),
    "OWID, totals that step weekly": padded("location,date,total_cases", "Avalon,{d},{c}"),
    "a state's dashboard, no weekends": without_weekends("report_date,new_cases", "{d},{n}"),
    "ECDC, daily": daily("dateRep,day,month,year,cases,deaths,countriesAndTerritories,popData2019", "{d:%d/%m/%Y},{d.day},{d.month},{d.year},{n},{m},Avalon,400000"),
    "ECDC, early and rising": daily("dateRep,cases,countriesAndTerritories", "{d:%d/%m/%Y},{n},Avalon", values=RISING, known={"counts": "daily"}),
    "ECDC, weekly": weekly("country,population,indicator,weekly_count,year_week,rate_14_day,cumulative_count", "Avalon,400000,cases,{n},{d:%G-%V},{x},{c}", "Avalon,400000,deaths,{m},{d:%G-%V},1.5,{cm}", known=cases_in("weekly_count", region="indicator=cases")),
    "ECDC, hospitals": daily("country,indicator,date,year_week,value", "Avalon,Daily hospital occupancy,{d},{d:%G-W%V},{ill}", "Avalon,Daily ICU occupancy,{d},{d:%G-W%V},{m}", series="I", column="I=value", known={"region": "Daily hospital occupancy"}),
    "NYT, counties": daily("date,county,state,fips,cases,deaths", "{d},Lake,Ohio,39085,{c},{cm}", "{d},Lake,Utah,49085,{k},0", region="Lake", known={"region": "Lake/Ohio"}),
    "NYT, rolling averages": daily("date,geoid,cases,cases_avg,cases_avg_per_100k,deaths", "{d},USA,{n},{x},1.5,{m}"),
    "COVID Tracking": daily("date,state,positive,negative,hospitalizedCurrently,death,positiveIncrease", "{d:%Y%m%d},AV,{c},{k}000,{ill},{cm},{n}"),
    "COVID Tracking, early increase": daily("date,state,positiveIncrease", "{d:%Y%m%d},AV,{n}", values=RISING, known=cases_in("positiveIncrease", counts="daily")),
    "CDC, states": daily("submission_date,state,tot_cases,conf_cases,new_case,pnew_case,tot_death", "{d:%m/%d/%Y},AV,{c},{c},{n},0,{cm}"),
    "CDC, weekly": weekly("date_updated,state,start_date,end_date,tot_cases,new_cases", "{later:%m/%d/%Y},AV,{first:%m/%d/%Y},{d:%m/%d/%Y},{c},{n}", known={"date_column": "end_date"}),
    "CDC, FluView": weekly("PERCENTAGE OF VISITS FOR ILI\nREGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,AGE 0-4,AGE 25-49,ILITOTAL,TOTAL PATIENTS", "National,X,{week:%G},{week:%V},1.5,{o},X,{n},9{c}", ends=SATURDAYS, known=cases_in("ILITOTAL", weeks="cdc")),
    "CDC, NNDSS": weekly("Reporting Area,Current MMWR Year,MMWR WEEK,Label,Current week,Cumulative YTD Current MMWR Year", "AVALON,{week:%G},{week:%V},Pertussis,{n},{c}", ends=SATURDAYS, dated=False, column="cases=Current week", known={"counts": "daily"}),
    "CDC WONDER": File(rows('"Notes"\t"Month"\t"Month Code"\tDeaths\tPopulation', '\t"{d:%b}., {d:%Y}"\t"{d:%Y/%m}"\t{n}\tNot Applicable', ends=MONTHS, values=WEEKLY) + '"---"\n"Dataset: made up"\n', MONTHS, WEEKLY, "deaths", known={"date_column": "Month Code"}),
    "FluSight": weekly("date,location,location_name,value,weekly_rate", "{d},01,Avalon,{n},{x}", "{d},02,Borea,{o},1.5", ends=SATURDAYS, region="01", known=cases_in("value")),
    "Delphi": daily("geo_value,signal,time_value,issue,lag,value", "av,confirmed_incidence_num,{d},{later},4,{n}", known=cases_in("value", date_column="time_value")),
    "Project Tycho": weekly("ConditionName,Admin1Name,PeriodStartDate,PeriodEndDate,PartOfCumulativeCountSeries,Fatalities,CountValue", "Measles,AVALON,{first},{d},0,0,{n}", known=cases_in("CountValue", date_column="PeriodStartDate")),
    "Tycho, level 1": weekly("epi_week,state,loc,disease,cases,incidence_per_100000", "{week:%G%V},AV,AVALON,MEASLES,{n},{x}", ends=SATURDAYS, known={"weeks": "cdc"}),
    "UK, dashboard": daily("areaCode,areaName,areaType,date,newCasesBySpecimenDate,cumCasesBySpecimenDate", "E1,Avalon,nation,{d},{n},{c}", known=cases_in("newCasesBySpecimenDate")),
    "UK, rolling sums": File(rows("areaName,date,newCasesBySpecimenDateRollingSum,newCasesBySpecimenDate", "Avalon,{d},{seven},{n}"), DAYS, NEW, given={"column": "newCasesBySpecimenDateRollingSum"}, known=cases_in("newCasesBySpecimenDate")),
    "UKHSA": daily("theme,geography,metric,sex,age,year,month,epiweek,date,metric_value", "infectious,Avalon,cases_casesByDay,all,all,{d.year},{d.month},{d:%V},{d},{n}.0", known=cases_in("metric_value")),
    "ONS, weekly deaths": weekly("Weekly deaths\nWeek number,Week ended,Deaths", "{d:%V},{d:%d-%b-%y},{n}", series="deaths"),
    "Scotland": weekly("WeekBeginning,HB,NumberCasesPerWeek", "{first:%Y%m%d},S08,{n}", known={"date_column": "WeekBeginning"}),
    "Wales, w/c": weekly("w/c,cases", "{first:%d/%m/%Y},{n}", known={"date_marks": "start"}),
    "RKI": daily("IdLandkreis,Altersgruppe,Meldedatum,AnzahlFall,AnzahlTodesfall", "1001,A15-A34,{d},{part},0", "1001,A35-A59,{d},{rest},{m}", known=cases_in("AnzahlFall", repeated="sum")),
    "RKI, seven days": File(rows("Meldedatum,Bevoelkerung,Faelle_neu,Faelle_7-Tage,Inzidenz_7-Tage", "{d},400000,{n},{seven},{x}"), DAYS, NEW, given={"column": "cases=Faelle_7-Tage"}, known=cases_in("Faelle_neu")),
    "Austria": daily("Time;Bundesland;AnzEinwohner;AnzahlFaelle;AnzahlFaelleSum;AnzahlFaelle7Tage", "{d:%d.%m.%Y} 00:00:00;Wien;400000;{n};{c};{seven}", known=cases_in("AnzahlFaelle")),
    "Switzerland": weekly("geoRegion,datum,entries,sumTotal,pop", "CH,{d:%G%V},{n},{c},400000", known=cases_in("entries", time_unit="weeks")),
    "RIVM": daily("Date_of_publication;Municipality_name;Total_reported;Deceased", "{d};Avalon;{n};{m}", known=cases_in("Total_reported", counts="daily")),
    "Sciensano": daily("DATE,PROVINCE,AGEGROUP,SEX,CASES", "{d},Namur,0-9,F,{part}", "{d},Namur,NA,NA,{rest}", known={"repeated": "sum"}),
    "Santé publique France": daily("dep;jour;P;T;cl_age90", "01;{d};{part};{k}00;09", "01;{d};{rest};{k}00;19", "01;{d};{n};{k}000;0", column="cases=P", known={"region": "cl_age90=0"}),
    "Sentinelles": weekly("week,indicator,inc,inc_low,inc100,geo_name", "{d:%G%V},3,{n},{part},{x},France", known=cases_in("inc")),
    "Italy, national": daily("data,stato,totale_positivi,nuovi_positivi,dimessi_guariti,deceduti,totale_casi", "{d}T17:00:00,ITA,{ill},{n},{k},{cm},{c}", known=cases_in("totale_casi")),
    "Spain, ISCIII": daily("provincia_iso,fecha,num_casos,num_casos_prueba_pcr", "NA,{d},{n},{part}", "M,{d},{o},{o}", region="NA"),
    "Brazil, ministry": daily("regiao;data;semanaEpi;populacaoTCU2019;casosAcumulado;casosNovos;obitosAcumulado", "Brasil;{d};{d:%V};400000;{c};{n};{cm}"),
    "InfoDengue": weekly("data_iniSE,SE,casos_est,casos,p_rt1,Rt", "{first},{week:%G%V},{n}.5,{n},0.5,1.1", ends=SATURDAYS, known={"date_marks": "start"}),
    "OpenDengue": File(rows("adm_0_name,calendar_start_date,calendar_end_date,Year,dengue_total", "AVALON,{d:%Y-%m}-01,{d},{d.year},{n}", ends=MONTHS, values=WEEKLY), MONTHS, WEEKLY, known=cases_in("dengue_total", date_column="calendar_start_date", counts="daily", date_marks="start")),
    "Canada": daily("pruid,prname,date,numconf,numdeaths,numtotal,numtoday,ratetotal", "35,Avalon,{d:%d-%m-%Y},{c},{cm},{c},{n},{x}", known=cases_in("numconf")),
    "Japan": daily("Date,ALL,Hokkaido,Aomori", "{d.year}/{d.month}/{d.day},{k}000,{n},{o}", region="Hokkaido", known=cases_in("value")),
    "Singapore": weekly("epi_week,disease,no._of_cases", "{week:%G-W%V},Dengue Fever,{n}", "{week:%G-W%V},Cholera,0", ends=SATURDAYS, known=cases_in("no._of_cases", region="Dengue Fever", weeks="cdc")),
    "India": daily("Date,Date_YMD,Daily Confirmed,Total Confirmed", "{d:%d %B %Y},{d},{n},{c}", known={"date_column": "Date_YMD"}),
    "HDX, with tags": daily("Date,Country,Cases\n#date,#country,#affected+infected", "{d},Avalon,{c}"),
    "ArcGIS, milliseconds": daily("OBJECTID,Date,Cases", "{k},{unix}000,{n}", known={"epoch": "unix"}),
    "a code for unknown": File(rows("date,new_cases", "{d},{n}", values=np.where(np.arange(42) == 20, -999, NEW)), DAYS[:20] + DAYS[21:], np.delete(NEW, 20), known={"edit": ("-999", "")}),
    "totals for the year to date": File(rows("year,week,cases_ytd", "{d:%G},{d:%V},{n}", ends=SUNDAYS, values=[*accumulate(WEEKLY[:9]), *accumulate(WEEKLY[9:])]), SUNDAYS[:9], WEEKLY[:9], known=cases_in("cases_ytd", end="2022-01-02", counts="cumulative")),
    "USAFacts": across("countyFIPS,County Name,State,StateFIPS", "%Y-%m-%d", {"1001,Lake County,AV,1": NEW.cumsum(), "1003,Hill County,AV,1": DEAD.cumsum()}, given={"region": "Lake County"}, known=cases_in("value")),
    "Eurostat": across("sex,geo\\TIME_PERIOD", "%G-W%V", {"T,AV": WEEKLY, "F,AV": WEEKLY // 2}, SUNDAYS, WEEKLY, series="deaths", given={"region": "T", "column": "deaths=value"}),
    "outbreaks, boarding school": daily('"","date","in_bed","convalescent"', '"{k}",{d},{ill},{m}', series="I", known={"column": "I=in_bed"}),
    "outbreaks, SARS": daily("date,cases_travel,cases_household", "{d},{part},{rest}", column="cases=cases_travel + cases_household"),
    "outbreaks, line list": people("case_id,generation,date_of_infection,date_of_onset,outcome,gender", "a{k}f,{m},NA,{d},Recover,f"),
    "incidence2": weekly("date_index,count_variable,count", "{d:%G-W%V},date_of_onset,{n}", known=cases_in("count")),
    "incidence, weeks": weekly("dates,weeks,isoweeks,counts", "{first},{d:%G-W%V},{d:%G-W%V},{n}", known=cases_in("counts", date_marks="start")),
    "EpiNow2": daily("date,confirm", "{d},{n}", known=cases_in("confirm")),
    "coronavirus": daily("date,province,country,lat,long,type,cases", "{d},,Avalon,1.5,2.5,confirmed,{n}", "{d},,Avalon,1.5,2.5,death,{m}", "{d},,Avalon,1.5,2.5,recovery,0"),
    "surveillance": weekly('"observed","epoch","state","alarm","population","freq"', "{n},{k},FALSE,NA,1,52", dated=False, known=cases_in("observed", date_column="epoch", time_unit="weeks")),
    "tsibble": weekly("Week,Count", "{d:%G W%V},{n}", known=cases_in("Count")),
    "deSolve": daily('"time","S","I","R"', "{k},39{k:04},{ill}.5,{c}.5", series="I", column="I", dated=False),
}
# fmt: on
