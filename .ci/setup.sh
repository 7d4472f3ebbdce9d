# The steps that install what tests need. `run` and `wide` source this from the checkout's root, and name theirs.

tools=${XDG_CACHE_HOME:-$HOME/.cache}/hivestream/ci
export PATH=$tools/bin:$PATH NO_COLOR=1
mkdir -p "$tools/bin"

debian_packages() {
  [ "$(dpkg-query -W -f '${db:Status-Status}\n' "$@" | grep -cx installed)" = $# ] && return
  if [ "$(id -u)" != 0 ] || ! command -v apt-get; then
    echo "Installing these needs Debian and root: $*. Install them, and try again."
    return 1
  fi
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@"
}

system_packages() {
  debian_packages krb5-kdc krb5-admin-server krb5-user libgssapi-krb5-2 openssl prometheus chromium
}

databases() {
  debian_packages postgresql mariadb-server
}

s3_server() {
  moto_server --help && return
  python3 -m venv --clear "$tools/moto"
  "$tools/moto/bin/pip" install --no-compile 'moto[s3]==5.2.1' flask flask-cors
  ln -sf "$tools/moto/bin/moto_server" "$tools/bin/"
}

# Makes the command NAME-python. Arguments: NAME, the modules that it must have, and their packages.
python_with() {
  local name=$1 modules=$2
  shift 2
  "$name-python" -c "import $modules" && return
  python3 -m venv --clear "$tools/$name"
  "$tools/$name/bin/pip" install --no-compile "$@"
  # Through a link, Python would not find its environment.
  printf '#!/bin/sh\nexec "%s" "$@"\n' "$tools/$name/bin/python" >"$tools/bin/$name-python"
  chmod +x "$tools/bin/$name-python"
}

serializers() {
  python_with serializers 'confluent_kafka, grpc_tools' 'confluent-kafka[avro,protobuf,json,schemaregistry]==2.16.1' grpcio-tools==1.86.0
}

iceberg_engines() {
  python_with engines 'pyiceberg, pyspark' 'pyiceberg[hive,pyarrow,pyiceberg-core]==0.12.0' pyspark==3.5.10
}

helm_binary() {
  helm version && return
  if micromamba create -y -p "$tools/helm" -c conda-forge kubernetes-helm=4.2; then
    ln -sf "$tools/helm/bin/helm" "$tools/bin/"
    return
  fi
  # This takes minutes. Unoptimised, it builds sooner.
  CGO_ENABLED=0 GOBIN=$tools/bin go install -gcflags='all=-N -l' -ldflags='-s -w' helm.sh/helm/v4/cmd/helm@v4.3.2
}

packages_and_jars() {
  sh scripts/with-tools.sh node scripts/fetch-jars.ts
}

# The steps mostly wait for the network, so they run side by side.
set_up() {
  local logs step failed=0
  local -A running
  logs=$(mktemp -d)
  for step in "$@"; do
    ("$step"; echo "$step: ready after ${SECONDS}s" >&3) 3>&1 >"$logs/$step" 2>&1 &
    running[$step]=$!
  done
  for step in "$@"; do
    wait "${running[$step]}" || { failed=1; echo "$step failed:"; tail -n 40 "$logs/$step"; }
  done
  rm -rf "$logs"
  [ $failed = 0 ]
}
