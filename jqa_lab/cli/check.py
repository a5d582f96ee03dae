"""`jqa check`"""

from jqa_lab.cli import terminal
from jqa_lab.cli.arguments import AsJson, ConfigFile, Overrides


def check(config: ConfigFile, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Test a configuration and its driver before a run.

    This takes a few thousand shots on the bench, and estimates how long a run will take. It writes no file.
    """
    from jqa_lab.configuration import load_configuration
    from jqa_lab.running.notifying import command_of
    from jqa_lab.running.readiness import check_readiness
    from jqa_lab.running.tune_knobs import starting_values, tunable
    from jqa_sessions.summary import duration

    out = terminal.out
    configuration = load_configuration(config, overrides or ())
    if configuration.notify:
        command_of(configuration)
    if configuration.tune:
        starting_values(*tunable(configuration))
    with configuration.open_devices() as devices:
        readiness = check_readiness(devices, configuration.algorithm)
    dimension, forecast, untested, warnings, strategies, exchange = readiness
    drivers = [entry.driver for entry in configuration.devices]
    shots, circuits, seconds = round(forecast.shots), round(forecast.circuits), forecast.seconds or None
    quickest = next(iter(strategies))
    if as_json:
        estimate = {"shots": shots, "circuits": circuits, "seconds": seconds, "quickest": quickest}
        estimate |= {"exchange": str(exchange)} if exchange else {}
        out.say_json(
            {"drivers": drivers, "dimension": dimension, **estimate, "untested": untested, "warnings": warnings}
        )
        return
    out.say(f"{config} is valid{'' if exchange else ', and no fault was found in the driver'}.", "bold green")
    out.say(f"Driver: {', '.join(drivers)}")
    out.say(f"Dimension: {dimension}")
    out.say(f"Estimated shots: {shots}")
    out.say(f"Estimated circuits: {circuits}")
    lab_time = duration(seconds) if seconds else "unknown, because the driver does not set seconds_per_shot"
    out.say(f"Estimated lab time: {lab_time}{', with the time of the fits' if seconds else ''}")
    if exchange:
        out.say(f"The circuits will go to {exchange} in a few large rounds, whatever `pivoting` says.")
    else:
        out.say(f"The quickest strategy on this bench should be `pivoting: {quickest}`:")
        for name, cost in strategies.items():
            out.say(f"  {name:<10} {duration(cost.seconds) if cost.seconds else f'{cost.shots:,.0f} shots'}")
    if quickest == "block":
        out.say("`block` measures all of M at once, as tomography does. Its eigenphases may be less precise.", "dim")
    out.say("The estimates are for a random M on a well-tuned bench, and may be off by a factor of two.", "dim")
    for caveat in untested:
        out.say(f"Not tested: {caveat}", "dim")
    for warning in warnings:
        out.say(f"Warning: {warning}", "yellow")
