#pragma once

#include "support.hpp"

namespace adacsh::test {

/// If not, a skip has been reported, so return.
bool can_test_ceph();

/// One monitor and one OSD in memory on 127.0.0.1, with the pool "pool". They and their clients
/// read only the cluster's own configuration file. Its users under cephx are "admin", "writer",
/// "reader" and "no-blocklist".
class CephCluster {
 public:
  CephCluster();

  /// Creates an image of 16 MiB, and returns its address.
  std::string create_image(const std::string& name, const Arguments& options = {}) const;
  std::string address(const std::string& name) const;

  /// `program` for this cluster.
  Arguments command(const std::string& program, Arguments arguments) const;
  std::string rbd(Arguments arguments) const;

  Program& osd() { return *osd_; }

 private:
  TempDir directory_;
  std::optional<Program> monitor_, osd_;
};

}  // namespace adacsh::test
