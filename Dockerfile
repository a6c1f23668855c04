FROM python:3.11.14-slim-bookworm AS build
WORKDIR /src
RUN python -m venv /opt/ladmap
COPY requirements/runtime.txt requirements/encoders.txt requirements/
RUN /opt/ladmap/bin/pip install --no-cache-dir --no-deps -r requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY app app
COPY clients clients
COPY ladmap ladmap
COPY migrations migrations
COPY solver solver
COPY worker worker
RUN /opt/ladmap/bin/pip install --no-cache-dir --no-deps .
# The extras, between commas: text, photos and heic.
ARG EXTRAS=""
# On Linux, PyPI's PyTorch brings gigabytes of CUDA, which no encoder here uses.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
RUN case "$EXTRAS" in *photos*) /opt/ladmap/bin/pip install --no-cache-dir --no-deps --index-url "$TORCH_INDEX" -c requirements/encoders.txt torch ;; esac
RUN [ -z "$EXTRAS" ] || /opt/ladmap/bin/pip install --no-cache-dir -c requirements/runtime.txt -c requirements/encoders.txt ".[$EXTRAS]"

FROM python:3.11.14-slim-bookworm
# Debian's packages, such as ffmpeg for videos.
ARG PACKAGES=""
RUN [ -z "$PACKAGES" ] || (apt-get update && apt-get install -y --no-install-recommends $PACKAGES && rm -r /var/lib/apt/lists)
RUN useradd --uid 10001 --create-home ladmap && install -d -o 10001 /home/ladmap/.cache
COPY --from=build /opt/ladmap /opt/ladmap
ENV PATH=/opt/ladmap/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/ladmap
EXPOSE 8000
CMD ["ladmap", "api", "--host", "0.0.0.0", "--port", "8000"]
