"""Asks the dashboard for its parts as the browser does."""


def request(callbacks, output, **values):
    """The body for the callback that fills `output`. `values` are by component."""
    (callback,) = (each for each in callbacks if f".{output}." in each["output"])
    outputs = [name.split(".") for name in callback["output"].strip(".").split("...")]
    body = {
        "output": callback["output"],
        "outputs": [{"id": name, "property": part} for name, part in outputs],
        "changedPropIds": [],
    }
    values = {"version": "any", "address": ""} | values
    for kind in ("inputs", "state"):
        body[kind] = [each | {"value": values.get(each["id"])} for each in callback[kind]]
    return body
