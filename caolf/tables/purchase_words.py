"""What people call the columns of a catalogue, an order or a forecast, the likeliest first."""

PURCHASE_WORDS = {
    "module": "module_name module_type name product item type sku",
    "price": "cost unit_price module_price module_cost fixed_price base_price",
    "price_per_km": "cost_per_km per_km km_price",
    "max_length": "reach max_reach max_distance maximum_length max_length_km reach_km",
    "setup_cost": "setup_price setup",
    "monthly_price": "monthly_fee monthly_cost monthly_charge monthly_rent monthly mrc "
    "price_per_month cost_per_month recurring_price recurring_cost monthly_recurring_charge "
    "monthly_recurring_cost",
    "term": "term_months contract_term minimum_term min_term contract_months",
    "count": "quantity qty",
    "add": "added added_capacity",
    "directions": "",
    "cost": "",
    "needed_by": "delivery delivery_date due due_date eta in_service_from in_service_date "
    "ready_for_service rfs rfs_date date",
    "from": "from_date start start_date starts valid_from since",
    "until": "until_date to_date end end_date ends valid_until valid_to",
    "growth": "yearly_growth annual_growth growth_rate cagr",
}
