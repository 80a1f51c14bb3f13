"""`fracbench list`."""

from fracbench.cli.shared_options import Plugins


def list_plugins(plugin: Plugins = None) -> None:
    """Show the solvers, models and cases, and where each came from."""
    from fracbench.cli.terminal import show_faults, show_table
    from fracbench.core.registry import load_registry
    from fracbench.harness.case_file import registered_cases

    registry = load_registry(plugin or ())

    def origin(kind: str, name: str) -> str:
        return registry.origins[kind, name].partition(" (")[0]

    solvers = [
        (
            name,
            s.control,
            f"{s.summary}; {s.missing}" if s.missing else s.summary,
            origin("solver", name),
        )
        for name, s in registry.solvers.items()
    ]
    models = [
        (name, str(len(m.states)), m.summary, origin("model", name))
        for name, m in registry.models.items()
    ]
    cases = [
        (case.name, ", ".join(case.tags), case.title, origin("case", case.name))
        for _, case in registered_cases(registry)
    ]
    show_table("Solvers", ["Name", "Takes", "What it is", "From"], solvers)
    show_table("Models", ["Name", "States", "What it is", "From"], models)
    show_table("Cases", ["Name", "Tags", "What it is", "From"], cases)
    show_faults(registry.faults)
