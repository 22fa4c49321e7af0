"""What programs can rely on, as seen from outside: a set of facts, and what each call or request requires."""

import inspect
import re
from importlib.metadata import entry_points

import click

import bitpeak

_PLAIN = (type(None), bool, int, float, str)
_SPECIAL = ("__enter__", "__exit__", "__eq__", "__hash__", "__getstate__", "__setstate__")
_METRIC = r"^# TYPE (\w+) (\w+)"


def command_line():
    return entry_points(group="console_scripts")["bitpeak"].load()


class Surface:
    """A later version may add to `facts`, and may take from each list in `required`."""

    def __init__(self, service):
        self.facts, self.required = set(), {}
        for module in filter(None, (bitpeak, bitpeak.dimod, bitpeak.optuna, getattr(bitpeak, "sklearn", None))):
            for name in module.__all__:
                self._object(f"{module.__name__}.{name}", getattr(module, name))
        self._instances(service)
        self._command("bitpeak", command_line())
        self._routes(service)

    def lost(self, facts, required):
        lost = sorted(set(facts) - self.facts)
        for where, names in required.items():
            lost += [f"{where} now requires {name}" for name in self.required.get(where, ()) if name not in names]
        return lost

    def _object(self, name, item):
        self.facts.add(name)
        if not inspect.isclass(item):
            if inspect.isfunction(item):
                self._signature(name, item)
            return
        own = [kind for kind in item.__mro__ if kind.__module__.startswith("bitpeak")]
        bases = {base for kind in own for base in kind.__bases__}
        public = [kind for kind in bases if kind not in own or kind.__name__ in bitpeak.__all__]
        self.facts |= {f"{name} is a {kind.__name__}" for kind in public if kind.__name__ not in ("ABC", "object")}
        # scikit-learn adds `set_fit_request` to the class, in a form of its own choosing.
        members = {member for kind in own for member in vars(kind)} - {"set_fit_request"}
        if "__init__" in members and item is not bitpeak.Job:  # Only a client makes jobs.
            self._signature(name, item)
        for member in members:
            if not member.startswith("_") or member in _SPECIAL:
                self._object(f"{name}.{member}", None if member in _SPECIAL else getattr(item, member))

    def _signature(self, name, function):
        self.facts.add(f"{name}()")
        self.required[name] = []
        for place, parameter in enumerate(
            p for p in inspect.signature(function).parameters.values() if p.name != "self"
        ):
            if parameter.name.startswith("_"):
                continue
            if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                self.facts.add(f"{name}({parameter.kind.description})")
                continue
            if parameter.kind != parameter.KEYWORD_ONLY:
                self.facts.add(f"{name}({parameter.name}) in place {place}")
            if parameter.kind != parameter.POSITIONAL_ONLY:
                self.facts.add(f"{name}({parameter.name}) by name")
            if parameter.default is parameter.empty:
                self.required[name].append(parameter.name)
            elif isinstance(parameter.default, _PLAIN):
                self.facts.add(f"{name}({parameter.name}) defaults to {parameter.default!r}")

    def _instances(self, service):
        qubo, sampler = bitpeak.Qubo([[1]], "max"), bitpeak.dimod.Sampler()
        result = bitpeak.solve(qubo, max_evaluations=2, progress=(reports := []).append)
        with bitpeak.Client(service.url, service.key) as client:
            job = client.job(service.submit({"type": "external", "sense": "max", "size": 2}, max_evaluations=1))
        problems = bitpeak.Ising([1], {}, "max"), bitpeak.Polynomial({(0,): 1}, "max"), bitpeak.BlackBox(sum, 1, "max")
        for item in (qubo, *problems, result, result.solutions[0], reports[0], job, bitpeak.ServiceError("")):
            self.facts |= {f"bitpeak.{type(item).__name__}.{name}" for name in dir(item) if _is_own(name)}
        self.facts |= {f"bitpeak.Result.history has {name}" for name in result.history[0]}
        self.facts |= {f"bitpeak.dimod.Sampler.parameters has {name}" for name in sampler.parameters}
        self.facts |= {f"bitpeak.dimod.Sampler.properties has {name}" for name in sampler.properties}

    def _command(self, name, command):
        self.facts.add(f"$ {name}")
        context = click.Context(command, **command.context_settings)
        arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        self.required[f"$ {name}"] = []
        for parameter in command.get_params(context):
            is_argument = parameter in arguments
            spellings = (
                [f"argument {arguments.index(parameter)}"] if is_argument else parameter.opts + parameter.secondary_opts
            )
            self.required[f"$ {name}"] += sorted(spellings)[:1] * parameter.required
            for spelling in spellings:
                where = f"$ {name} {spelling}"
                self.facts.add(f"{where} {'is a switch' if getattr(parameter, 'is_flag', False) else 'takes a value'}")
                self.facts |= {f"{where} may be {choice}" for choice in getattr(parameter.type, "choices", ())}
                if parameter.multiple or parameter.nargs < 0:
                    self.facts.add(f"{where} may be repeated")
                if parameter.envvar:
                    self.facts.add(f"{where} reads {parameter.envvar}")
                if parameter.default and isinstance(parameter.default, _PLAIN):
                    self.facts.add(f"{where} defaults to {parameter.default!r}")
        for child in command.list_commands(context) if isinstance(command, click.Group) else ():
            self._command(f"{name} {child}", command.get_command(context, child))

    def _routes(self, service):
        document = service.get("/openapi.json")
        self._schemas = document["components"]["schemas"]
        self.facts |= {f"GET {path}" for path in ("/", "/docs") if service.request("GET", path).status == 200}
        metrics = service.request("GET", "/metrics").data.decode()
        self.facts |= {f"GET /metrics has the {kind} {name}" for name, kind in re.findall(_METRIC, metrics, re.M)}
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                self._operation(f"{method.upper()} {re.sub(r'{[^}]*}', '{}', path)}", operation)

    def _operation(self, route, operation):
        parameters = [parameter for parameter in operation.get("parameters", ()) if parameter["in"] != "path"]
        body = operation.get("requestBody", {})
        self.facts.add(route)
        self.required[route] = [item["name"] for item in parameters if item.get("required")]
        self.required[route] += ["a body"] * body.get("required", False)
        for parameter in parameters:
            self._schema(f"{route} {parameter['in']} {parameter['name']}", parameter["schema"], is_request=True)
        for media_type, content in body.get("content", {}).items():
            self._schema(f"{route} takes {media_type} ", content["schema"], is_request=True)
        for status, reply in operation["responses"].items():
            where = f"{route} gives {status}" if status < "400" else "an error gives"
            self.facts.add(where)
            for media_type, content in reply.get("content", {}).items():
                self._schema(f"{where} {media_type} ", content["schema"], is_request=False)

    def _schema(self, where, schema, is_request, within=()):
        """Fields are named by their path, so a schema may be renamed or split."""
        self.facts.add(where.strip())
        if (reference := schema.get("$ref")) and reference not in within:
            self._schema(where, self._schemas[reference.rpartition("/")[2]], is_request, (*within, reference))
        for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
            self._schema(where, choice, is_request, within)
        for value in [schema["const"]] if "const" in schema else schema.get("enum", ()):
            self.facts.add(f"{where} may be {value!r}")
        if isinstance(schema.get("items"), dict):
            self._schema(f"{where}[]", schema["items"], is_request, within)
        fields = schema.get("properties", {})
        if is_request and "const" in fields.get("type", {}):
            where += f"<{fields['type']['const']}>"
        if is_request and fields:
            self.required[where.strip()] = schema.get("required", [])
        if is_request and schema.get("default") is not None:
            self.facts.add(f"{where} defaults to {schema['default']!r}")
        for name, field in fields.items():
            self._schema(f"{where}.{name}", field, is_request, within)


def _is_own(name):
    return not name.startswith("_") and not hasattr(Exception, name)
