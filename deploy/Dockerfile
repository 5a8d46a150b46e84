FROM python:3.11-slim
WORKDIR /opt/dovecote
COPY requirements/run.txt requirements/
RUN pip install --no-cache-dir --require-hashes --no-deps -r requirements/run.txt
COPY . .
RUN pip install --no-cache-dir --no-deps --no-build-isolation . && useradd --create-home dovecote
USER dovecote
ENV NUMBA_CACHE_DIR=/home/dovecote/kernels
WORKDIR /home/dovecote
CMD ["gunicorn", "--workers=4", "--threads=4", "--preload", "--timeout=120", "--bind=0.0.0.0:8000", "dovecote.wsgi"]
