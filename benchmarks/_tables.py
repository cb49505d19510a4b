"""Printing a benchmark's parts as Markdown tables."""

import time


def print_parts(parts, given):
    """Run the parts that `given` names. Each yields its rows as mappings from heading to cell."""
    for name in given.parts:
        print(f"\n## {name}\n")
        began = time.process_time()
        for at, row in enumerate(parts[name](given)):
            if not at:
                print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
            print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
        print(f"\n{time.process_time() - began:.0f} CPU seconds")
