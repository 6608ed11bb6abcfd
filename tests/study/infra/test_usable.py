import importlib
import pkgutil
import re

from sqlalchemy import Select
from sqlalchemy.dialects import postgresql

import services.study
from services.study.infra import usable


def queries_built_once():
    for found in pkgutil.walk_packages(services.study.__path__, "services.study."):
        for name, value in vars(importlib.import_module(found.name)).items():
            if isinstance(value, Select):
                yield f"{found.name}.{name}", value


def test_every_query_that_is_built_once_is_limited_unless_it_opts_out():
    """SQLAlchemy adds no condition for a table that a query reaches only through some functions."""
    tables = "|".join(table.__tablename__ for table in (*usable.MOTION, *usable.TIMES))
    checked = []
    for name, query in queries_built_once():
        sql = str(query.options(usable._CONSENTED).compile(dialect=postgresql.dialect()))
        opts_out = query.get_execution_options().get("including_withheld")
        if re.search(f"FROM ({tables})\\b", sql) and not opts_out:
            assert "FROM lapses" in sql, name
            checked.append(name)
    assert "services.study.estimates.timeline._WALKS" in checked
