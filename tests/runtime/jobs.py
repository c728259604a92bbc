"""Functions for a child process, which imports this module and so little else."""

import os
import random
import threading


def count(link):
    os.write(1, b"noise")
    os.write(2, b"noise")
    for number in range(3):
        link.report(number)
    return os.getpid()


def wait_for_stop(link):
    asked = threading.Event()
    link.on_stop = asked.set
    link.report(os.getpid())
    return link.stopped or asked.wait()


def hang(link):
    link.report(os.getpid())
    threading.Event().wait()


def crash(link):
    link.report("last words")
    os._exit(3)


def fail(link):
    raise KeyError("from the child")


def random_file():
    return random.__file__
