"""What people call the columns."""

import re
import unicodedata
from dataclasses import dataclass

from caolf.tables.findings import rate_unit

SYNONYMS = {
    "link": "link_id link_name id name edge edge_id arc circuit circuit_id",
    "source": "from src origin source_node from_node src_node a a_end node_a site_a node1 start",
    "target": "to dst dest destination sink target_node to_node dst_node destination_node tgt "
    "b z b_end z_end node_b node_z site_b node2 end",
    "period": "time timestamp date datetime date_time day week month year quarter hour interval "
    "scenario snapshot period_name period_id",
    "demand": "traffic volume value amount demand_value traffic_volume rate flow load bandwidth",
    "capacity": "cap capacities bandwidth link_capacity value speed",
    "flow_cost": "routing_cost transport_cost",
    "advance_cost": "advance_price purchase_cost purchase_price capacity_cost",
    "rental_cost": "rental_price rent_cost rent",
    "length": "distance dist km length_km distance_km",
    "owned": "owned_capacity existing existing_capacity installed installed_capacity "
    "pre_installed pre_installed_capacity",
    "minimum": "min min_capacity minimum_capacity",
    "maximum": "max max_capacity maximum_capacity",
    "module_size": "module module_capacity",
    "igp_weight": "igp igp_metric igp_cost ospf_cost ospf_metric ospf_weight isis_metric metric",
    "group": "srlg srlg_id srlg_name risk_group shared_risk_group group_name duct conduit",
    "unit": "units",
}
"""For each column, the other names it goes by, the likeliest first."""

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


@dataclass(frozen=True)
class Header:
    word: str
    """Without case, spacing, punctuation or unit."""
    unit: str

    @classmethod
    def of(cls, cell: object) -> "Header":
        text = unicodedata.normalize("NFKC", "" if cell is None else str(cell)).strip()
        if bracket := _BRACKETS.search(text):
            text, unit = _BRACKETS.sub("", text), bracket[1].strip()
        else:
            *words, unit = re.split(r"[\s_]+", text)
            text, unit = (
                ("".join(words).removesuffix("in"), unit)
                if words and rate_unit(unit)
                else (text, "")
            )
        return cls(re.sub(r"[\W_]", "", text.casefold()), unit)

    def rank(self, column: str) -> int | None:
        """0 for the column's own name, more for a synonym, None for neither."""
        words = f"{column} {SYNONYMS[column]}".replace("_", "").split()
        return words.index(self.word) if self.word in words else None
