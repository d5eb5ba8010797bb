#include "ceph_cluster.hpp"

#include <fmt/core.h>

namespace adacsh::test {
namespace {

constexpr const char* cluster_uuid = "7d4c1e52-0a55-4c1b-9f0e-3a6b1d2c4e5f";
constexpr const char* osd_uuid = "0b9d6c1a-5e34-4f7b-8a21-c3d4e5f60718";

constexpr const char* cluster_configuration = R"([global]
fsid = {uuid}
mon_host = v2:127.0.0.1:{port}
public_addr = 127.0.0.1
cluster_addr = 127.0.0.1
keyring = {directory}/keyring
admin_socket =
run_dir = {directory}
crash_dir = {directory}
log_file = /dev/null
mon_cluster_log_file = /dev/null
mon_data = {directory}/mon
mon_data_avail_crit = 0
paxos_propose_interval = 0.02
paxos_min_wait = 0.01
osd_data = {directory}/osd
osd_objectstore = memstore
osd_class_update_on_start = false
osd_crush_chooseleaf_type = 0
osd_pool_default_size = 1
osd_pool_default_min_size = 1
osd_pool_default_pg_autoscale_mode = off
osd_client_watch_timeout = 600
)";

constexpr const char* cluster_keyring = R"([mon.]
key = {key}
caps mon = "allow *"
[osd.0]
key = {key}
caps mon = "allow profile osd"
caps osd = "allow *"
[client.admin]
key = {key}
caps mon = "allow *"
caps osd = "allow *"
[client.writer]
key = {key}
caps mon = "profile rbd"
caps osd = "profile rbd"
[client.reader]
key = {key}
caps mon = "profile rbd"
caps osd = "profile rbd-read-only"
[client.no-blocklist]
key = {key}
caps mon = "allow r"
caps osd = "profile rbd"
)";

}  // namespace

bool can_test_ceph() {
  const TempDir empty;
  return can_test("rbd:a/b:conf=" + empty / "none",
                  {"ceph-mon", "ceph-osd", "ceph-authtool", "monmaptool", "ceph", "rbd"});
}

CephCluster::CephCluster() {
  const std::string port = free_port();
  directory_.write("ceph.conf", fmt::format(fmt::runtime(cluster_configuration),
                                            fmt::arg("uuid", cluster_uuid), fmt::arg("port", port),
                                            fmt::arg("directory", directory_.path().native())));
  const std::string map = directory_ / "monmap";
  must_run(command("monmaptool", {"--create", "--fsid", cluster_uuid, "--addv", "a",
                                  "[v2:127.0.0.1:" + port + "]", map}));
  const std::string key = must_run(command("ceph-authtool", {"--gen-print-key"})).out;
  const std::string keyring =
      directory_.write("keyring", fmt::format(fmt::runtime(cluster_keyring), fmt::arg("key", key)));
  must_run(command("ceph-mon", {"-i", "a", "--mkfs", "--monmap", map, "--keyring", keyring}));
  monitor_.emplace(command("ceph-mon", {"-i", "a", "-f"}));
  std::filesystem::create_directory(directory_ / "osd");
  must_run(command("ceph-osd", {"-i", "0", "--mkfs", "--osd-uuid", osd_uuid, "--no-mon-config"}));
  must_run(command("ceph", {"osd", "new", osd_uuid}));
  osd_.emplace(command("ceph-osd", {"-i", "0", "-f"}));
  must_run(command("ceph", {"osd", "pool", "create", "pool", "1"}));
}

std::string CephCluster::create_image(const std::string& name, const Arguments& options) const {
  rbd(joined({"create", "pool/" + name, "--size", "16M"}, options));
  return address(name);
}

std::string CephCluster::address(const std::string& name) const {
  return "rbd:pool/" + name + ":conf=" + directory_ / "ceph.conf";
}

Arguments CephCluster::command(const std::string& program, Arguments arguments) const {
  arguments.insert(arguments.begin(),
                   {"env", "-u", "CEPH_ARGS", "CEPH_CONF=" + directory_ / "ceph.conf", program});
  return arguments;
}

std::string CephCluster::rbd(Arguments arguments) const {
  return must_run(command("rbd", std::move(arguments))).out;
}

}  // namespace adacsh::test
