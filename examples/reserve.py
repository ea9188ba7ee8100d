"""Reserve with a lease, confirm and release, as an orchestrator would.

vnfplace serve --substrate placement_service/examples/transit-stub-76.yaml
python examples/reserve.py 127.0.0.1:50051
"""

import os
import sys
import time
import uuid

from placement_service import load_service
from placement_service.client import Client, ServerError
from placement_service.examples import SPORTS_STREAM

PASSING = ("UNAVAILABLE", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED")


def retried(call, *arguments, **options):
    """A try that got no answer may still have been committed. Repeating it does no harm."""
    for pause_s in (0.25, 0.5, 1, 2, 4):
        try:
            return call(*arguments, **options)
        except ServerError as error:
            if error.code.name not in PASSING:
                raise
            print(f"Trying again in {pause_s} s: {error}", file=sys.stderr)
            time.sleep(pause_s)
    return call(*arguments, **options)


def main(address):
    # Chosen once, before the first try: the id is how the server knows a retry from a new request.
    id = f"sports-{uuid.uuid4()}"
    with Client(address, token=os.environ.get("VNFPLACE_TOKEN") or None) as client:
        # If this program dies before it confirms, the lease lapses and nothing leaks.
        result = retried(client.place, load_service(SPORTS_STREAM), reserve_as=id, lease_s=60)
        if not result.placed:
            sys.exit(" ".join([f"{result.status}:", *(reason.message for reason in result.reasons)]))
        print(f"Reserved {id} at a cost of {result.cost:.4g}.")

        for instance in result.instances:
            print(f"  deploy {instance.id} on {instance.host}")
        retried(client.confirm, id)
        print("Confirmed.")

        retried(client.release, id)
        print("Released.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(f"usage: {sys.argv[0]} HOST:PORT")
    main(sys.argv[1])
