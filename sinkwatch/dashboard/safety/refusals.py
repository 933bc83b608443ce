"""How a guard says no."""

from flask import Response, jsonify, request

READING_METHODS = ("GET", "HEAD", "OPTIONS")


def is_api() -> bool:
    return request.path.startswith("/api/")


def refuse(status: int, reason: str) -> Response:
    response = jsonify(error=reason) if is_api() else Response(f"{reason}\n", mimetype="text/plain")
    response.status_code = status
    return response
