"""How many mechanical mutants of right solvers the level "solver" fails, of those that are truly wrong.

\b
python -m benchmarks.mutants --seed 1                 540 mutants
python -m benchmarks.mutants --seed 1 --audit 40      also judge 40 of those that failed
python -m benchmarks.mutants --seed 1 --only ID       one mutant, with its source

The output is Markdown. The exit status is 1 if under 99% of the wrong mutants fail, or if an original is not cleared.
"""

import json
import random
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from itertools import islice
from os import cpu_count
from typing import Any, TextIO

import click
import numpy as np
from threadpoolctl import threadpool_limits

import refsdae
from benchmarks.mutants.judge import Judgement, anchor, is_equivalent, judge
from benchmarks.mutants.mutate import KINDS, Mutant, mutants, original
from benchmarks.mutants.solvers import DECLARED, SOLVERS

TARGET = 0.99
TIMEOUT = 10
MEMORY = 8 * 2**30


def prepare_worker() -> None:
    threadpool_limits(1)
    with suppress(ImportError, ValueError, OSError):  # Not every system can limit memory.
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))


def in_workers(work: Callable[[Any], Any], jobs: list, workers: int) -> Iterator[tuple[Any, Any]]:
    """Each job with its result, as it comes; or with None, if it ended its worker. So each worker has its own pool."""
    waiting, running = deque(jobs), {}
    idle = [ProcessPoolExecutor(1, initializer=prepare_worker) for _ in range(workers)]
    while waiting or running:
        while waiting and idle:
            job, pool = waiting.popleft(), idle.pop()
            running[pool.submit(work, job)] = job, pool
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            job, pool = running.pop(future)
            try:
                result = future.result()
            except BrokenProcessPool:
                pool.shutdown()
                result, pool = None, ProcessPoolExecutor(1, initializer=prepare_worker)
            idle.append(pool)
            yield job, result
    for pool in idle:
        pool.shutdown()


def checked(mutant: Mutant, seed: int, profile: str = "default") -> dict[str, Any]:
    start, options = time.process_time(), {"seed": seed, "profile": profile, **DECLARED[mutant.solver]}
    try:
        with np.errstate(all="ignore"):
            report = refsdae.check(mutant.build(), level="solver", explain=False, timeout=TIMEOUT, **options)
    except Exception as error:  # The checker's own crash is no verdict, and so does not count as a failure.
        return {"verdict": "error", "detail": repr(error)}
    detail = next((f"{law.id}: {law.detail}" for law in report.laws if law.verdict == report.verdict != "pass"), "")
    return {"verdict": report.verdict, "detail": detail, "seconds": round(time.process_time() - start, 2)}


def objection(name: str, seed: int) -> str:
    """What the checker or the judge has against an original."""
    result, judgement = checked(original(name), seed, "quick"), anchor(name)
    if result["verdict"] != "pass":
        return f"{result['verdict']}, {result['detail']}"
    return judgement.reason if judgement.wrong else ""


def select(seed: int, count: int, only: tuple[str, ...]) -> tuple[list[Mutant], list[Mutant]]:
    """The mutants to check, and those passed over as equivalent."""
    real, equivalent = [], []
    if only:
        real = [mutant for mutant in islice(mutants(seed), 4 * count) if mutant.id in only]
        if missing := set(only) - {mutant.id for mutant in real}:
            raise click.UsageError(f"Seed {seed} does not give {', '.join(sorted(missing))}.")
        return real, equivalent
    stream = mutants(seed)
    while len(real) < count:
        mutant = next(stream)
        (equivalent if is_equivalent(mutant) else real).append(mutant)
    return real, equivalent


def record(log: TextIO | None, mutant: Mutant, result: dict[str, Any]) -> None:
    if log:
        entry = {"id": mutant.id, "kind": mutant.kind, "description": mutant.description, **result}
        print(json.dumps(entry, ensure_ascii=False), file=log, flush=True)


def summarize(verdicts: dict[Mutant, str], judged: dict[Mutant, Judgement], equivalent: list[Mutant]) -> float:
    """Print the report, and return the share of the wrong mutants that fail. A failed one is wrong unless audited."""
    failed = [mutant for mutant, verdict in verdicts.items() if verdict == "fail"]
    survivors = [mutant for mutant, verdict in verdicts.items() if verdict != "fail"]
    missed = [mutant for mutant in survivors if judged[mutant].wrong]
    audited = [mutant for mutant in failed if mutant in judged]
    alarms = [mutant for mutant in audited if not judged[mutant].wrong]
    caught, counts = len(failed) - len(alarms), Counter(verdicts.values())
    share = caught / (caught + len(missed)) if caught or missed else 1.0
    print(f"- Mutants: {len(verdicts)}, besides {len(equivalent)} that are equivalent to their originals")
    print(f"- Failed: {counts['fail']}; inconclusive: {counts['inconclusive']}; passed: {counts['pass']}")
    if counts["error"]:
        print(f"- Without a verdict, since the check crashed: {counts['error']}")
    print(f"- Truly wrong: {len(missed)} of the {len(survivors)} survivors")
    print(f"- Share of the truly wrong that fail: {share:.1%} ({caught} of {caught + len(missed)})")
    if audited:
        print(f"- Audit: {len(alarms)} of {len(audited)} failed mutants are judged right")
    columns = {"Mutants": list(verdicts), "Failed": failed}
    columns["Inconclusive"] = [mutant for mutant in survivors if verdicts[mutant] == "inconclusive"]
    columns["Passed"] = [mutant for mutant in survivors if verdicts[mutant] == "pass"]
    columns |= {"Wrong survivors": missed, "Equivalent": equivalent}
    print(f"\n| Kind | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    for kind in KINDS:
        print(f"| {kind} | {' | '.join(str(sum(m.kind == kind for m in group)) for group in columns.values())} |")
    for title, group in (("Truly wrong survivors", missed), ("Failed, but judged right", alarms)):
        if group:
            print(f"\n## {title}\n")
        for mutant in group:
            print(f"- {mutant.id} ({verdicts[mutant]}): {mutant.description}: {judged[mutant].reason}.")
    return share


@click.command(help=__doc__)
@click.option("--seed", type=click.IntRange(0), required=True, help="Of the mutants and of the checks.")
@click.option("--count", type=click.IntRange(1), default=540, show_default=True, help="Mutants that differ.")
@click.option("--workers", type=click.IntRange(1), default=cpu_count(), help="Processes.  [default: one a core]")
@click.option("--only", multiple=True, metavar="ID", help="Just these mutants, without confirming the originals.")
@click.option("--audit", type=click.IntRange(0), default=0, metavar="N", help="Also judge N mutants that failed.")
@click.option("--log", type=click.File("a", encoding="utf-8"), help="Append each result as a line of JSON.")
@click.argument("more", nargs=-1, metavar="[ID]...")
def main(
    seed: int, count: int, workers: int, only: tuple[str, ...], audit: int, log: TextIO | None, more: tuple[str, ...]
) -> None:
    only += more
    print(f"## Mutants of seed {seed}\n", flush=True)
    if not only:
        for name, found in in_workers(partial(objection, seed=seed), list(SOLVERS), workers):
            if found != "":
                sys.exit(f"The original {name} is not cleared: {found or 'its worker died'}")
        print(f"- Originals: all {len(SOLVERS)} pass, and converge to known solutions", flush=True)
    real, equivalent = select(seed, count, only)
    for mutant in real if only else ():
        print(f"{mutant.id}: {mutant.description}\n\n```python\n{mutant.source}\n```\n", flush=True)

    verdicts = dict.fromkeys(real, "error")
    for mutant, result in in_workers(partial(checked, seed=seed), real, workers):
        result = result or {"verdict": "error", "detail": "the worker died"}
        verdicts[mutant] = result["verdict"]
        record(log, mutant, result)

    failed = [mutant for mutant in real if verdicts[mutant] == "fail"]
    audited = random.Random(seed).sample(failed, min(audit, len(failed)))
    judged = {}
    for mutant, judgement in in_workers(judge, [m for m in real if verdicts[m] != "fail"] + audited, workers):
        judged[mutant] = judgement or Judgement(True, "ends the process that runs it")
        record(log, mutant, {"verdict": verdicts[mutant], **judged[mutant]._asdict()})
    sys.exit(summarize(verdicts, judged, equivalent) < TARGET)


if __name__ == "__main__":
    main()
