FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /source/
COPY bitpeak /source/bitpeak
COPY migrations /source/migrations
COPY models /source/models
COPY service /source/service
COPY workers /source/workers
RUN pip install --no-cache-dir /source && rm -r /source \
    && useradd --create-home bitpeak && install --directory --owner bitpeak /data /kernels

USER bitpeak
WORKDIR /data
ENV BITPEAK_DATA_DIR=/data NUMBA_CACHE_DIR=/kernels
# For the processor that builds the image. On one with other instructions, the server compiles again when it is idle.
RUN bitpeak compile
EXPOSE 8000
CMD ["bitpeak", "serve", "--host", "0.0.0.0", "--port", "8000"]
