"""What people call the columns of a table of links or nodes, the likeliest name first."""

NETWORK_WORDS = {
    "link": "link_id link_name id name edge edge_id arc circuit circuit_id",
    "source": "from src origin source_node from_node src_node a a_end node_a site_a node1 start",
    "target": "to dst dest destination sink target_node to_node dst_node destination_node tgt "
    "b z b_end z_end node_b node_z site_b node2 end",
    "capacity": "cap capacities bandwidth link_capacity value speed owned",
    "flow_cost": "routing_cost transport_cost",
    "advance_cost": "advance_price purchase_cost purchase_price capacity_cost",
    "rental_cost": "rental_price rent_cost rent",
    "length": "distance dist km length_km distance_km",
    "owned": "owned_capacity existing existing_capacity installed installed_capacity "
    "pre_installed pre_installed_capacity",
    "minimum": "min min_capacity minimum_capacity",
    "maximum": "max max_capacity maximum_capacity",
    "module_size": "module module_capacity",
    "igp_weight": "igp igp_metric igp_cost ospf_cost ospf_metric ospf_weight isis_metric",
    "group": "srlg srlg_id srlg_name risk_group shared_risk_group group_name duct conduit",
    "currency": "",
    "candidate": "is_candidate",
    "old": "",
    "new": "",
    "directed": "",
    "node": "",
    "state": "",
    "source_interface": "",
    "target_interface": "",
    "lag": "lag_name lag_id bundle bundle_name bundle_id port_channel member_of aggregate_id",
    "members": "member_count lag_members bundle_members",
    "largest_member": "",
    "overload": "overloaded overload_bit is_overloaded isis_overload",
    "area": "ospf_area area_id ospf_area_id isis_level level",
    "latitude": "lat",
    "longitude": "lon lng long",
}

_PORT = "(?:interface|intf|iface|int|if|port)(?:name|id)?"
_SIDE = "(?:side|end|node|device|termination)?"
_NEAR = f"{_SIDE}(?:source|src|from|local|loc|near|a|1){_SIDE}"
_FAR = f"{_SIDE}(?:target|dst|dest|destination|to|remote|rem|neighbou?r|peer|far|z|b|2){_SIDE}"
_LENGTH_UNIT = "(?:km|(?:kilo)?met(?:er|re)s|miles|feet)"

SECOND_CHOICES = {
    "igp_weight": "(?:link|if|interface|routing)?metric"
    "|(?:igp|ospf(?:v[23])?|isis)(?:l[12]|level[12]|link)?(?:metric|cost|weight)?",
    "length": "(?:link|route|span|fib(?:er|re)|cable|circuit)?(?:length|distance|dist)(?:in)?"
    f"(?:{_LENGTH_UNIT}|m|mi|ft)?|{_LENGTH_UNIT}",
    "source_interface": f"(?:{_NEAR})?{_PORT}|{_PORT}{_NEAR}",
    "target_interface": f"{_FAR}{_PORT}|{_PORT}{_FAR}",
}
"""Patterns for names that count only if no other column has the role, and so never clash."""
