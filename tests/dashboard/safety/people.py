"""Credentials for tests. Their hashes are cheap, so that signing in takes no time."""

from werkzeug.security import generate_password_hash

from sinkwatch.config.credentials import Credential, editing, hash_token, name_key

VIEWER, OPERATOR, PASSWORD = "Vera <b>", "Òscar", "a long pässword"
TOKENS = {"viewer": "sinkwatch_for-reading", "operator": "sinkwatch_for-writing"}


def write_credentials(path):
    hashed = generate_password_hash(PASSWORD, "scrypt:256:1:1")
    with editing(path) as known:
        for role, name in (("viewer", VIEWER), ("operator", OPERATOR)):
            known[name_key(name)] = Credential(name=name, role=role, hash=hashed)
            known[f"{role} bot"] = Credential(
                name=f"{role} bot", role=role, hash=hash_token(TOKENS[role])
            )
    return path


def sign_in(client, name, password=PASSWORD, path="/login", **options):
    return client.post(path, data={"name": name, "password": password}, **options)


def bearer(role):
    return {"Authorization": f"Bearer {TOKENS[role]}"}
