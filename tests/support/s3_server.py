"""moto's S3 on loopback, with made-up credentials, so that nothing looks anywhere else for real ones."""

import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

from tests.support.running_service import Api, eventually, free_port

BUCKET = "ergolp-test"


@contextmanager
def s3_server():
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    offline = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    env = {
        **offline,
        "ERGOLP_STORE_URL": f"s3://{BUCKET}/ergolp",
        "ERGOLP_STORE_OPTIONS": json.dumps({"endpoint_url": url, "key": "dummy", "secret": "dummy"}),
    }
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | offline, **quiet) as server, Api(url) as http:

        def files_of(job):
            listing = http.get(
                f"/{BUCKET}", params={"prefix": f"ergolp/jobs/{job['id']}/"}
            ).raise_for_status()
            return set(re.findall(r"/([^/<]+)</Key>", listing.text))

        try:
            eventually(lambda: http.status_of("/moto-api/"), what="moto")
            http.put(f"/{BUCKET}").raise_for_status()
            yield SimpleNamespace(env=env, files_of=files_of)
        finally:
            server.kill()
