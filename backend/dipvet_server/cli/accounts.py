"""`dipvet sign-in` and `dipvet token`."""

from typing import Annotated

import typer

from dipvet_server.cli._options import DataDir, use_data_dir

_DEFAULT_ADDRESS = "http://127.0.0.1:8000"


def sign_in(
    user: Annotated[
        str | None, typer.Option(help="The account to sign in.", show_default="the owner")
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Make the link ask for a new password.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Print a link that signs a browser in once, without a password."""
    from dipvet_server.config import get_config
    from dipvet_server.db.engine import open_session
    from dipvet_server.db.migrate import migrate
    from dipvet_server.services.accounts.credentials import reset_link, sign_in_link
    from dipvet_server.services.accounts.users import user_or_owner

    use_data_dir(data_dir)
    migrate()
    config = get_config()
    running_at = config.data_dir / "address"
    base_url = config.public_url or (
        running_at.read_text().strip() if running_at.exists() else _DEFAULT_ADDRESS
    )
    with open_session() as session:
        account = user_or_owner(session, user)
        if reset:
            print(reset_link(session, account, base_url)[1])
        else:
            print(sign_in_link(session, account, base_url))


def token(
    user: Annotated[
        str | None, typer.Option(help="The account it acts for.", show_default="the owner")
    ] = None,
    name: Annotated[str, typer.Option(help="How the Account page lists it.")] = "terminal",
    data_dir: DataDir = None,
) -> None:
    """Print a new API token. It is shown only once; revoke it on the Account page."""
    from dipvet_server.db.engine import open_session
    from dipvet_server.db.migrate import migrate
    from dipvet_server.services.accounts.credentials import create_token
    from dipvet_server.services.accounts.users import user_or_owner

    use_data_dir(data_dir)
    migrate()
    with open_session() as session:
        print(create_token(session, user_or_owner(session, user), name)[1])
