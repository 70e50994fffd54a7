"""What people call the columns of a table of traffic, the likeliest name first."""

import re

TRAFFIC_WORDS = {
    "pair": "series od od_pair pair_name series_name metric flow tunnel lsp name demand",
    "period": "time timestamp poll_time date datetime date_time day week month year quarter "
    "hour minute interval scenario snapshot period_name period_id ts epoch start start_time",
    "demand": "traffic volume value amount demand_value traffic_volume rate flow load bandwidth "
    "throughput bitrate bw",
    "unit": "units",
}

_RUNNING_TOTAL = re.compile(
    r"if[ _-]?(hc)?[ _-]?(in|out)[ _-]?octets|(bytes|octets|bits)_total(?![a-z])"
    r"|octet[ _]?total[ _]?count"
    r"|(?<![a-z])(counters?|cumulative|cumul|cum|running[ _]total)(?![a-z])"
)
_DIFFERENCED = re.compile(r"(?<![a-z])(i?rate|delta|increase|diff|derivative|[kmg]?bps)(?![a-z])")
_SAMPLING = re.compile(
    r"(flow|sflow|packet)?sampl(ing|er?)(packet|random)?"
    r"(rate|ratio|interval|factor|probability|prob|n)|sampling"
)


def names_a_running_total(name: object) -> bool:
    text = str(name).lower()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()
    is_named = _RUNNING_TOTAL.search(text) or _RUNNING_TOTAL.search(spaced)
    return bool(is_named) and not _DIFFERENCED.search(spaced)


def names_a_sampling_rate(word: str) -> bool:
    """`word` is a header's, without case, spacing or punctuation."""
    return bool(_SAMPLING.fullmatch(word))
