# One image for the migration, the API, the workers and the scheduler.
FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/swaylog \
 && /opt/swaylog/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.13-slim
COPY --from=build /opt/swaylog /opt/swaylog
RUN useradd --uid 10001 --create-home swaylog \
 && install -d -o swaylog -g swaylog -m 0700 /data
USER 10001
ENV PATH=/opt/swaylog/bin:$PATH SWAYLOG_DATA_DIR=/data PYTHONUNBUFFERED=1
EXPOSE 8000
ENTRYPOINT ["swaylog"]
CMD ["api", "--host", "0.0.0.0"]
