"""A table in PostGIS is written under a scratch name, and renaming swaps it in."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Callable

from qgis.core import (
    QgsDataSourceUri,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerExporter,
)

from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from .failure import unwritable


def _failed(uri: QgsDataSourceUri, cause: object) -> InputError:
    text = str(cause).replace(f"password='{uri.password()}'", "")
    return unwritable(tr("The table {table}", table=uri.table()), text)


def _execute(uri: QgsDataSourceUri, sql: str) -> list[list[Any]]:
    """Statements that are sent together succeed or fail together."""
    try:
        provider = QgsProviderRegistry.instance().providerMetadata("postgres")
        return provider.createConnection(uri.connectionInfo(False), {}).executeSql(sql)
    except QgsProviderConnectionException as error:
        raise _failed(uri, error) from None


def _quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names if name)


def _relation(uri: QgsDataSourceUri) -> str:
    """SQL for the table's object id, which is null if there is no such table."""
    name = _quoted(uri.schema(), uri.table()).replace("\\", "\\\\").replace("'", "''")
    return f"to_regclass(E'{name}')"


def schema_of(uri: QgsDataSourceUri) -> tuple[str, ...]:
    """The server, database and schema as the server sees them, since one server goes by many names."""
    asked = "SELECT extract(epoch FROM pg_postmaster_start_time())::text, current_database(), current_schema()"
    server, database, usual = _execute(uri, asked)[0]
    return server, database, uri.schema() or usual


def check(uri: QgsDataSourceUri) -> None:
    """Refuses a server that does not answer, and a table that views or foreign keys of other tables rest on."""
    users = _execute(
        uri,
        "SELECT ev_class::regclass::text FROM pg_depend JOIN pg_rewrite r ON r.oid = objid "  # nosec B608
        f"WHERE refobjid = {_relation(uri)} "
        f"UNION SELECT conrelid::regclass::text FROM pg_constraint WHERE confrelid = {_relation(uri)}",
    )
    if users:
        raise InputError(
            tr(
                "The table {table} cannot be replaced, because {others} depends on it. Choose another table.",
                table=uri.table(),
                others=", ".join(row[0] for row in users),
            )
        )


@contextmanager
def staged(uri: QgsDataSourceUri, layer: QgsVectorLayer) -> Iterator[Callable[[], None]]:
    """Writes the layer beside the table and gives the function that swaps it in. An error in the block undoes both."""
    schema, table = schema_of(uri)[2], uri.table()
    new, old = (f"sensor_placement_{uuid.uuid4().hex[:12]}" for _ in range(2))
    swapped = False

    def rename(*pairs: tuple[str, str]) -> None:
        _execute(uri, ";".join(f"ALTER TABLE IF EXISTS {_quoted(schema, a)} RENAME TO {_quoted(b)}" for a, b in pairs))

    def swap() -> None:
        nonlocal swapped
        rename((table, old), (new, table))
        swapped = True

    def drop(name: str) -> None:
        with suppress(InputError):  # the outcome is settled, and a lost connection must not hide it
            _execute(uri, f"DROP TABLE IF EXISTS {_quoted(schema, name)}")

    scratch = QgsDataSourceUri(uri)
    scratch.setDataSource(schema, new, uri.geometryColumn(), "", uri.keyColumn())
    try:
        _, cause = QgsVectorLayerExporter.exportLayer(layer, scratch.uri(False), "postgres", layer.crs())
        if cause or _execute(uri, f"SELECT count(*) FROM {_quoted(schema, new)}") != [[layer.featureCount()]]:  # nosec
            raise _failed(uri, cause or tr("rows are missing"))
        yield swap
    except BaseException:
        if swapped:
            rename((table, new), (old, table))
        drop(new)
        raise
    drop(old)
