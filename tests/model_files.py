"""Write a model and its tables to a folder, and load them."""

import io
import warnings
from datetime import date, time

import numpy as np

from qeuler_hpc.reading.model_file import load_model


def load(folder, model, **tables):
    """The Model and the run options. `calls="..."` is written as calls.csv."""
    files = {"model.toml": model} | {f"{name}.csv": text for name, text in tables.items()}
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    network, run = load_model(folder / "model.toml")
    return network._model, run


def load_noting(folder, model, **tables):
    """The Model, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        loaded, _ = load(folder, model, **tables)
    return loaded, "\n".join(str(each.message) for each in caught)


def workbook(kind, **sheets):
    """The bytes of an "xlsx" or "ods" file, from rows of typed cells."""
    if kind == "xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    else:
        from odf import opendocument, table, text

        book = opendocument.OpenDocumentSpreadsheet()
        for name, rows in sheets.items():
            book.spreadsheet.addElement(sheet := table.Table(name=name))
            for row in rows:
                sheet.addElement(cells := table.TableRow())
                for value in row:
                    cells.addElement(cell := table.TableCell(**_ods_keys(value)))
                    cell.addElement(text.P(text="" if value is None else str(value)))
    book.save(data := io.BytesIO())
    return data.getvalue()


def _ods_keys(value):
    if isinstance(value, date):
        return {"valuetype": "date", "datevalue": value.isoformat()}
    if isinstance(value, time):
        return {"valuetype": "time", "timevalue": f"PT{value:%HH%MM%SS}"}
    if isinstance(value, int | float):
        return {"valuetype": "float", "value": value}
    return {} if value is None else {"valuetype": "string"}


def counts(model, edges, station=0):
    """A station's mean arrivals between consecutive edges."""
    profile = model.profiles[model.profile[station]]
    rate = profile.rate
    return (model.arrival_scale[station] * rate.integrals(np.array(edges, float))).tolist()
