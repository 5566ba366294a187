# A table, figure, notebook or report is made again unless its seal holds.
# src/nonrev/replication/seals.py says what a seal is.

# Dates tell only in what order files were copied. A job's seal says what it was made from, and so
# does the name of a simulation's receipt.
ignore_dates(SEAL_FOLDER, REDRAWN_SEALS, JOB_FOLDER)

# The damaged files that the user has been told of.
DAMAGED = set()


def make_again(output):
    internal(workflow, "dag.forcefiles").add(str(output))


def name_damage(paths):
    for path in sorted(set(paths) - DAMAGED):
        say(f"{path} is damaged, and will be computed again.")
    DAMAGED.update(paths)


def recipe(code, *arguments, settings=None):
    """Return what a result depends on beside its inputs: source files, arguments and settings."""
    return {"settings": settings, "code": digest_of(code, *arguments)}


class Sealed:
    """A rule takes `check` as an input and `path` as an output, and ends by running `command`."""

    def __init__(self, path, recipe_for):
        self.path = path
        self.recipe_for = recipe_for

    def recipe(self, wildcards):
        return self.recipe_for(wildcards) | {"seal": self.path}

    def rerun_if_broken(self, wildcards):
        """Make the job run again unless its seal holds. Return whether it will."""
        path = Path(self.path.format(**wildcards))
        seal = seals.read(path)
        if seal is not None:
            name_damage(seal.damaged())
            if seal.holds(self.recipe(wildcards)):
                return False
        make_again(path)
        return True

    def check(self, wildcards):
        """Check the seal, and return no inputs.

        It is an input function, as Snakemake calls those for just the jobs that a target needs.
        """
        if IS_MAIN_PROCESS:
            self.rerun_if_broken(wildcards)
        return []

    def command(self, wildcards, input, output):
        """Return the shell command that writes the seal."""
        arguments = in_file(
            json.dumps(self.recipe(wildcards)),
            json.dumps([str(path) for path in input]),
            json.dumps([str(path) for path in output if path != output.seal]),
        )
        return f"{PYTHON} -m nonrev.replication.seals {shlex.quote(output.seal)} {arguments}"
