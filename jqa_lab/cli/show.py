"""`jqa show`"""

from jqa_lab.cli.arguments import AsJson, SessionOrSeries


def show(session: SessionOrSeries, as_json: AsJson = False) -> None:
    """Print the result of a session, a series or a tuning.

    The run need not have finished.
    """
    from jqa_lab.cli.printout import print_session
    from jqa_sessions.series import is_series
    from jqa_sessions.session import Session
    from jqa_sessions.tune import is_tuning, read_tuning

    if is_series(session):
        from jqa_lab.cli.series import print_series
        from jqa_lab.running.series_reading import read_series

        print_series(read_series(session), as_json=as_json)
    elif is_tuning(session):
        from jqa_lab.cli.tuning import print_tuning

        print_tuning(read_tuning(session), as_json=as_json)
    else:
        print_session(Session(session), as_json=as_json)
