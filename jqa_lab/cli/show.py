"""`jqa show`"""

from jqa_lab.cli.arguments import AsJson, SessionFile


def show(session: SessionFile, as_json: AsJson = False) -> None:
    """Print the result in a session file, finished or not."""
    from jqa_lab.cli.printout import print_result
    from jqa_sessions.session import Session

    opened = Session(session)
    print_result(opened.result, session, opened.provenance().get("notes", ""), as_json=as_json)
