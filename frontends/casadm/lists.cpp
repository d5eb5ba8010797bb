#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "frontends/casadm/actions.hpp"
#include "frontends/casadm/instance.hpp"
#include "frontends/casadm/table.hpp"

namespace adacsh::casadm {

Output list_caches(const Arguments& arguments) {
  const std::string core_type = wants_csv(arguments) ? "core" : "+core";
  Table caches{{"type", "id", "disk", "status", "write policy", "device"}};
  Table pool{{"core pool", "-", "-", "-", "-", "-"}};
  for (const Instance& instance : ADACSH_TRY(running_instances(arguments))) {
    const opr::Document status = ADACSH_TRY(opr::fetch_document(instance.console, "DSTAT"));
    const opr::Record* engine = status.record("engine");
    if (engine == nullptr) {
      for (const opr::Record& volume : status.rows("volumes")) {
        pool.push_back(
            {core_type, "-", volume.text("origin"), "Detached", "-", volume.text("name")});
      }
      continue;
    }
    caches.push_back({"cache", std::to_string(instance.id), engine->text("device"),
                      status_word(status), engine->text("mode"), "-"});
    for (const opr::Record& core : status.rows("engine_volumes")) {
      caches.push_back({core_type, core.text("volume"), core.text("origin"),
                        is_active(core) ? "Active" : "Inactive", "-", core.text("name")});
    }
  }
  if (pool.size() > 1) caches.insert(caches.begin() + 1, pool.begin(), pool.end());
  if (caches.size() == 1) return "No caches running\n";
  return wants_csv(arguments) ? as_csv(caches) : as_columns(caches);
}

Output list_io_classes(const Arguments& arguments) {
  const RunningCache cache = ADACSH_TRY(open_cache(arguments));
  // The CSV is a file that --load-config takes.
  const bool csv = wants_csv(arguments);
  Table table{
      {csv ? "IO class id" : "IO class ID", "IO class name", "Eviction priority", "Allocation"}};
  for (const opr::Record& io_class : cache.status.rows("io_classes")) {
    const std::string priority = io_class.text("priority");
    const std::uint64_t percent = io_class.count("max_percent");
    table.push_back({io_class.text("id"), io_class.text("rule"),
                     priority.empty() && !csv ? "Pinned" : priority,
                     fmt::format("{}.{:02}", percent / 100, percent % 100)});
  }
  return present(table, arguments);
}

Output show_version(const Arguments& arguments) {
  return present({{"Name", "Version"}, {"adacsh", ADACSH_VERSION}}, arguments);
}

}  // namespace adacsh::casadm
