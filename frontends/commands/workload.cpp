#include "frontends/commands/workload.hpp"

#include <utility>

#include "adacsh/base/try.hpp"

namespace adacsh::cli {

Result<Workload> Workload::open(const std::string& path, sim::ScriptContext context) {
  Workload workload;
  workload.context_ = std::move(context);
  if (path.empty()) {
    workload.ready_ = sim::built_in_script(workload.context_.files);
    return workload;
  }
  workload.input_ = ADACSH_TRY(LineInput::open(path));
  if (workload.input_->is_file()) workload.ready_ = ADACSH_TRY(workload.next({}));
  return workload;
}

Result<std::optional<sim::Script>> Workload::next(const std::stop_token& stop) {
  if (ready_ || !input_) return std::exchange(ready_, std::nullopt);
  const std::optional<LineInput::Lines> lines = ADACSH_TRY(input_->next(stop));
  if (!lines) return std::nullopt;
  context_.name = input_->name();
  context_.first_line = lines->first_number;
  return ADACSH_TRY(sim::parse_script(lines->text, context_));
}

}  // namespace adacsh::cli
