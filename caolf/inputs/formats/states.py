"""Whether a link or a node is in service, by its columns or attributes."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

from caolf.errors import listed
from caolf.tables.headers import Header
from caolf.tables.numbers import has_no_value
from caolf.tables.text import Context, clean_name


def _any_of(words: str) -> str:
    return f"(?:{words.replace('_', '').replace(' ', '|')})"


_UP = _any_of(
    "up active enabled? in_service in_use live operational connected online on ok running "
    "production in_production installed provisioned deployed existing available working "
    "established full current lit no_shut(?:down)?"
)
_DOWN = _any_of(
    "(?:admin|administratively|oper|link|lower_layer|err)?(?:down|disabled?) inactive "
    "deactivated shut(?:down)? failed faulty broken offline off out_of_service oos "
    "not_(?:in_service|in_use|connect|connected|present|active) disconnected unavailable "
    "planned planning proposed future ordered on_order pending staged provisioning "
    "under_construction decom decommission(?:ed|ing) deprovision(?:ed|ing) retired removed "
    "deleted cancell?ed ceased terminated suspended drained "
    "(?:(?:in|under|planned|scheduled)_)?maint(?:enance)?(?:_mode)?"
)
_WHOSE = _any_of(
    "is link circuit edge node device router site interface intf if port line protocol service "
    "admin administrative administratively oper operational operating op lifecycle provisioning "
    "adjacency connection current local remote neighbou?r source target src dst side end a b z"
)
_STATE_NAME = re.compile(rf"{_WHOSE}*(?:status|state|admin|oper|lifecycle)")
_FLAG_NAME = re.compile(rf"{_WHOSE}*?(?:(?P<up>{_UP})|(?P<down>{_DOWN}))")
_TRUTH = dict.fromkeys(["true", "yes", "y", "t", "1", "x"], True)
_TRUTH |= dict.fromkeys(["false", "no", "n", "f", "0"], False)
_SNMP_DOWN = ("2", "6", "7")
"""Of ifAdminStatus and ifOperStatus: down, notPresent and lowerLayerDown."""


class States:
    """Judges one file's links and nodes. `warn` then tells what it could not judge."""

    def __init__(self, context: Context, label: str) -> None:
        self._context = context
        self._label = label
        self._accepted = set(map(_plain, getattr(context.format, "in_service", [])))
        self._given = clean_name(context.format.columns.get("state")).casefold()
        self._unknown: defaultdict[str, dict[str, None]] = defaultdict(dict)
        self._elsewhere: dict[str, str] = {}

    def reads(self, name: str) -> bool:
        word = _word(name)
        is_named = _STATE_NAME.fullmatch(word) or _FLAG_NAME.fullmatch(word)
        return bool(is_named) or (bool(name) and name.casefold() == self._given)

    def out_of_service(self, attributes: Mapping[str, object]) -> str:
        """The state that takes it out of service, or nothing."""
        states = []
        for name, value in attributes.items():
            if not isinstance(value, str | int | float) or has_no_value(value):
                continue
            text = clean_name(str(value)).removesuffix(".0")
            if _plain(text) in self._accepted:
                continue
            if self.reads(name):
                states.append(self._state(name, text))
            elif re.fullmatch(_DOWN, _plain(text)):
                self._elsewhere.setdefault(name, text)
        return next((state for state in states if state), "")

    def warn(self) -> None:
        for name, values in self._unknown.items():
            self._context.findings.warn(
                f"{name!r} has states that are not known, and count as in service: "
                f"{listed(list(values))}. List them in network.in_service if that is right, "
                f"or else write 'down'. If it holds no states, set network.ignore=[{name}].",
                self._label,
            )
        for name, value in self._elsewhere.items():
            self._context.findings.doubt(
                f"{name!r} is ignored, but says {value!r}. Set network.columns={{state: {name}}} "
                f"if it tells what is in service, or else network.ignore=[{name}].",
                self._label,
            )

    def _state(self, name: str, text: str) -> str:
        word = _word(name)
        if (truth := _TRUTH.get(text.lower())) is not None:
            flag = _FLAG_NAME.fullmatch(word)
            if flag and flag["down"]:
                state = flag["down"] if truth else ""
            else:
                state = "" if truth else "disabled"
            return "" if state in self._accepted else state
        if text in _SNMP_DOWN and re.search("admin|oper", word):
            return "" if "down" in self._accepted else "down"
        # Routers print the line's state and the protocol's together, as in up/down.
        parts = set(map(_plain, text.split("/"))) - self._accepted
        if any(re.fullmatch(_DOWN, part) for part in parts):
            return text
        if not all(re.fullmatch(_UP, part) for part in parts):
            self._unknown[name][text] = None
        return ""


@lru_cache(maxsize=1024)
def _word(name: str) -> str:
    """Nothing for a name so long that it is a sentence."""
    word = Header.of(name).word
    return word if len(word) < 40 else ""


def _plain(text: str) -> str:
    """Without case, punctuation, or the number in SNMP's up(1)."""
    return re.sub(r"\(\d\)|[\W_]", "", text.casefold())
