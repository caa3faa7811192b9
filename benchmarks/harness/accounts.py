"""A venue file whose accounts' tokens are known."""

from tradehall_server.venue.config.tokens import hash_token


def token_of(name):
    return f"token of {name}"


def as_account(name="ann", **options):
    """Arguments for the SDK's `connect`."""
    return {"account": name, "token": token_of(name), **options}


def write_venue(folder, top="any_listing = true", **accounts):
    """Each keyword is an account, with any more lines for its table. The default is ann."""
    tables = (
        f'[accounts.{name}]\ntoken_hash = "{hash_token(token_of(name))}"\n{lines}\n'
        for name, lines in (accounts or {"ann": ""}).items()
    )
    path = folder / "venue.toml"
    path.write_text(f"{top}\n{''.join(tables)}")
    return path
