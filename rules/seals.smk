# One rule for every table, figure, notebook and report: unless its seal holds, it is made again.

DAMAGED = set()


def make_again(output):
    workflow.dag.forcefiles.add(str(output))


def name_damage(paths):
    for path in sorted(set(paths) - DAMAGED):
        say(f"{path} is damaged, and will be computed again.")
    DAMAGED.update(paths)


def recipe(code, *words, settings=None):
    """All that a job's result depends on, beside its inputs: source files, and what it is told."""
    return {"settings": settings, "code": digest_of(code, *words)}


class Sealed:
    """A rule takes `check` as an input and `path` as an output, and ends by running `command`."""

    def __init__(self, path, recipe_for):
        self.path, self.recipe_for = path, recipe_for

    def recipe(self, wildcards):
        return self.recipe_for(wildcards) | {"seal": self.path}

    def is_due(self, wildcards):
        path = Path(self.path.format(**wildcards))
        if seal := seals.read(path):
            name_damage(seal.damaged())
        if is_due := not (seal and seal.holds(self.recipe(wildcards))):
            make_again(path)
        return is_due

    def check(self, wildcards):
        """It gives no input. But Snakemake calls it for just the jobs that a target needs."""
        if workflow.is_main_process:
            self.is_due(wildcards)
        return []

    def command(self, wildcards, input, output):
        made = [str(path) for path in output if path != output.seal]
        lists = map(json.dumps, (self.recipe(wildcards), list(map(str, input)), made))
        return f"{PYTHON} -m nonrev.replication.seals {shlex.join([str(output.seal), *lists])}"
