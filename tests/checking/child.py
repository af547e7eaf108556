"""A solver that speaks the line protocol, and misbehaves in the way that its first argument names."""

import json
import os
import subprocess
import sys
import time

import numpy as np


def value(terms, t, x):
    return sum(c * np.prod(np.array([t, *x]) ** powers) for c, *powers in terms)


def path(request, dW):
    h, X = request["T"] / len(dW), [np.array(request["x0"])]
    for n, increment in enumerate(dW):
        A, B, (f,), g = (
            np.array([[value(entry, n * h, X[-1]) for entry in row] for row in rows], float)
            for rows in (request["A"], request["B"], [request["f"]], request["g"])
        )
        X.append(np.linalg.solve(A - h * B, A @ X[-1] + h * f / (1 + h * np.linalg.norm(f)) + g @ increment))
    return X


mode = sys.argv[1]
print("last words", file=sys.stderr, flush=True)
if len(sys.argv) > 2:
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open(sys.argv[2], "w") as file:
        file.write(f"{os.getpid()} {helper.pid}")
if mode == "banner":
    print("Welcome to Solver 1.0", flush=True)
for line in sys.stdin:
    request = json.loads(line)
    x = np.array([path(request, dW) for dW in request["dW"]])
    reply = {"id": request["id"], "x": x.tolist()}
    match mode:
        case "hang":
            time.sleep(600)
        case "die":
            os._exit(3)
        case "flood":
            while True:
                sys.stdout.write("[" * 4096)
        case "chatty":
            sys.stderr.write("log " * 100_000)
        case "wrong-id":
            reply["id"] = 0
        case "error":
            reply = {"id": request["id"], "error": "no licence"}
        case "matlab":
            reply["x"] = x.squeeze().tolist()
        case "few-digits":
            reply["x"] = np.vectorize(lambda v: float(f"{v:.6g}"))(x).tolist()
        case "short":
            reply["x"] = x[:, 1:].tolist()
        case "nan":
            x[:, -1] = np.nan
            reply["x"] = x.tolist()
    text = json.dumps(reply).replace("NaN", "-Inf")
    sys.stdout.buffer.write(
        (text[:-1] if mode == "bad-json" else text).encode() + (b"\r\n" if mode == "crlf" else b"\n")
    )
    sys.stdout.flush()
