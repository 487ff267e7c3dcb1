"""The headings that people give to the columns of rating histories, default counts, loans, scenarios and CDS quotes."""

from .spellings import FREQUENCY_HEADING

_OBLIGOR = r"(customer|cust|client|obligor|issuer|borrower|counterparty|company|firm|entity|account)"
_LOAN = r"(loan|facility|account|contract|deal)"
_NUMBER = r"(id|identifier|number|no|code|key|ref)"
_RATING = (
    r"((credit|current|internal|new|issuer|obligor|risk|long term) )?(rating|grade)",
    r"rating (class|grade|symbol|category|text)|rtg",
    r"rating (num|number|code|id)|state|class",
)
_COUNT = r"((number|num|no|n|count) )?(of )?"
OBLIGORS = rf"{_COUNT}(obligors?|issuers?|firms|companies|borrowers|names|rated|at risk)( count)?"
DEFAULTS = rf"{_COUNT}(defaults?|defaulted|defaulters)( count)?"
YEAR = (r"((calendar|cohort|fiscal) )?(year|yr)|jahr|ann[eé]e", r"date|period|cohort|time")
_REMAINING, _TERM = r"(remaining|residual|rem)", r"(term|tenor|life|maturity)"
_TIME_UNIT = r"( (in )?(years?|yrs?|y|months?|mths?|mos?|m|days?))?"

HISTORY_TERMS = {
    "id": (rf"({_OBLIGOR} )?(id|identifier)|{_OBLIGOR} {_NUMBER}", rf"{_OBLIGOR}( name)?|name|gvkey|cusip|isin|ticker"),
    "date": (r"((rating|action|effective|event|as of|observation|report(ing)?) )?date", r"as of|time|timestamp|day"),
    "rating": _RATING,
}
COUNT_TERMS = {
    "year": YEAR,
    "rating": _RATING,
    "obligors": (OBLIGORS, r"n|total|count|population|size"),
    "defaults": (DEFAULTS, r"d|k"),
}
LOAN_TERMS = {
    "id": (
        rf"({_LOAN} )?(id|identifier)|{_LOAN} {_NUMBER}",
        rf"{_LOAN}( name)?|name|ref|reference",
        rf"{_OBLIGOR}( id)?",
    ),
    "rating": _RATING,
    "balance": (
        r"((current|outstanding|loan|principal) )?(balance|bal)( outstanding)?( (usd|eur|gbp|chf|jpy))?",
        r"(outstanding )?principal|outstanding( amount)?|exposure( at default)?|ead",
        r"(loan )?amount|notional",
    ),
    "rate": (
        r"effective (interest )?rate|eir",
        r"((annual|loan|contract) )?((interest|int) )?rate",
        r"coupon|interest|apr",
    ),
    "term": (
        rf"{_REMAINING} {_TERM}{_TIME_UNIT}|{_TERM} remaining{_TIME_UNIT}",
        rf"{_REMAINING} (years|months)|(years|months|days) (to maturity|remaining|left)",
        r"(maturity|end) date",
        rf"{_TERM}{_TIME_UNIT}|years|months",
    ),
    "kind": (
        r"(repayment|amorti[sz]ation|amort|payment)( (type|kind|profile|schedule|method|style))?",
        r"(is )?(amorti[sz]ing|bullet)|bullet (or )?amorti[sz]ing",
        r"(loan )?(type|kind)|schedule|profile|style",
    ),
    "frequency": (FREQUENCY_HEADING,),
    "lgd": (r"lgd|loss given default|loss rate|(loss )?severity",),
}
QUOTE_TERMS = {
    "name": (r"ticker|symbol", r"((short|long|reference) )?(name|entity)( name)?", rf"{_OBLIGOR}( name)?|credit|id"),
    "tenor": (rf"{_TERM}{_TIME_UNIT}|years|months",),
    "spread": (r"((cds|par|mid|quoted) )*spread( mid)?", r"mid|cds"),
    "upfront": (r"(points )?up ?front( (points|mid|fee))?|puf",),
    "recovery": (r"((assumed|cds) )?recovery( rate)?|rr|rec",),
    "coupon": (r"((running|fixed|standard) )?coupon( rate)?|running( spread)?",),
}
SCENARIO_TERMS = {
    "scenario": (r"scenarios?( (name|id))?", r"name|path|case"),
    "weight": (r"(scenario )?(weights?|weighting|probability|probabilities|prob|likelihood)",),
    "year": (r"years?( ahead)?|yr", r"time|horizon|period|t"),
    "state": (r"state|y", r"cycle|factor|economy|value"),
}
