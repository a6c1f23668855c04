"""The ways in which one OpenAPI document could break a program written against another."""

_LOWER, _UPPER = ("minimum", "exclusiveMinimum", "minLength"), ("maximum", "exclusiveMaximum")


def breaks(old, new):
    return list(_Comparison(old, new).of_documents())


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def of_documents(self):
        for path, methods in self.old["paths"].items():
            for method, was in methods.items():
                if now := self.new["paths"].get(path, {}).get(method):
                    yield from self._of_requests(was, now, f"{method} {path}")
                    yield from self._of_answers(was, now, f"{method} {path}")
                else:
                    yield f"{method} {path} is gone"

    def _of_requests(self, was, now, where):
        yield from self._of_schemas(_parameters(was), _parameters(now), where, sent=True)
        for media, body in was.get("requestBody", {}).get("content", {}).items():
            today = now.get("requestBody", {}).get("content", {}).get(media, {"schema": None})
            yield from self._of_schemas(body["schema"], today["schema"], where, sent=True)

    def _of_answers(self, was, now, where):
        for status, answer in was["responses"].items():
            if status not in now["responses"]:
                yield f"{where} no longer answers {status}"
                continue
            for media, body in answer.get("content", {}).items():
                today = now["responses"][status].get("content", {}).get(media, {"schema": None})
                yield from self._of_schemas(body["schema"], today["schema"], where, sent=False)

    def _of_schemas(self, was, now, where, *, sent):
        """What was sent must still be accepted, and what is answered must still be understood."""
        if now is None:
            yield f"{where} is gone"
            return
        if sent and was.get("default") != now.get("default"):
            yield f"{where} has another default"
        olds, news = _choices(self.old, was), _choices(self.new, now)
        for given in olds if sent else news:
            pairs = [(given, each) if sent else (each, given) for each in (news if sent else olds)]
            yield from min((list(self._of_kinds(*pair, where, sent)) for pair in pairs), key=len)

    def _of_kinds(self, was, now, where, sent):
        given, taken = (was, now) if sent else (now, was)
        if taken.get("type", given.get("type")) != given.get("type"):
            yield f"{where} may be {given.get('type')}"
            return
        if _values(taken) and not (_values(given) and _values(given) <= _values(taken)):
            yield f"{where} has values that are not understood"
        if any(taken[key] > given.get(key, -1e300) for key in _LOWER if key in taken) or any(
            taken[key] < given.get(key, 1e300) for key in _UPPER if key in taken
        ):
            yield f"{where} is out of range"
        for name in set(taken.get("required", [])) - set(given.get("required", [])):
            yield f"{where}.{name} may be absent"
        for name, field in was.get("properties", {}).items():
            today = now.get("properties", {}).get(name)
            yield from self._of_schemas(field, today, f"{where}.{name}", sent=sent)
        if "items" in was:
            yield from self._of_schemas(was["items"], now.get("items"), where, sent=sent)


def _parameters(operation):
    listed = operation.get("parameters", [])
    return {
        "properties": {each["name"]: each["schema"] for each in listed},
        "required": [each["name"] for each in listed if each["required"]],
    }


def _choices(document, schema):
    if "$ref" in schema:
        return _choices(document, document["components"]["schemas"][schema["$ref"].split("/")[-1]])
    if "anyOf" in schema:
        return [choice for each in schema["anyOf"] for choice in _choices(document, each)]
    return [schema]


def _values(schema):
    return set(schema.get("enum", [schema["const"]] if "const" in schema else []))
