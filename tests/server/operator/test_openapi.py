"""The venue answers as its openapi.json says, whatever it is sent."""

import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import checks

from tradehall_server.operator.commands import COMMANDS

CHECKS = [
    checks.not_a_server_error,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
# Generated names would nearly always miss.
EXISTING = {"listing": "Tin", "trader": "ann", "account": "bob", "trade_id": 1, "rule_id": 1}
EXISTING["exchange_order_id"] = 1


def open_api(venue):
    schema = schemathesis.openapi.from_url(f"{venue.url}/api/v1/openapi.json")
    return schema, {"Authorization": f"Bearer {venue.operator_token}"}


def test_generated_calls_get_the_answers_that_are_described(tradehall_venue):
    venue = tradehall_venue
    venue.add_instrument(1, name="Tin")
    venue.add_account("bob")
    venue.sell("Tin", 10, 5)
    with venue.connect_blocking(venue.add_account("ann", cash=1000)) as ann:
        ann.buy("Tin", 5, 5)
    venue.add_rule(on="new", do="reject", side="buy", account="nobody")
    schema, headers = open_api(venue)
    schema.validate()
    done = set()
    # Those that take away what the others need go last.
    for command in sorted(
        COMMANDS, key=lambda each: (each.path == "/reset", each.method == "DELETE", -len(each.path))
    ):
        operation = schema[command.path][command.method]
        path = {name: EXISTING[name] for name in command.parameters.keys() & EXISTING.keys()}
        path = {name: each for name, each in path.items() if command.place_of(name) == "path"}
        cases = st.one_of(
            operation.as_strategy(path_parameters=path),
            operation.as_strategy(),
        )

        @seed(1)
        @settings(
            max_examples=4,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(cases)
        def check(case):
            if case.call_and_validate(headers=headers, checks=CHECKS).status_code == 200:
                done.add(case.operation.label)

        check()
    assert len(done) > len(COMMANDS) * 2 // 3
