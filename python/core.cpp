// aerofuse._core: the program's commands, for the Python package. Words are bytes, since a path need not be Unicode.

#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <exception>

#include "cli/commands.hpp"
#include "cli/keywords.hpp"
#include "cli/phase_meter.hpp"
#include "cli/program.hpp"

#include "config/flags.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "report/content.hpp"
#include "workflow/fit/left_out.hpp"
#include "workflow/fit/results.hpp"
#include "workflow/study/study.hpp"

namespace aerofuse {
namespace {

namespace nb = nanobind;

template <class Word>
using Keywords = std::vector<std::pair<std::string, std::vector<Word>>>;

std::vector<std::string> strings_of(const std::vector<nb::bytes>& words) {
  std::vector<std::string> strings;
  strings.reserve(words.size());
  for (const nb::bytes& word : words) strings.emplace_back(word.c_str(), word.size());
  return strings;
}

nb::str text_of(std::string_view text) {
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

/// Passes on what it hears to a Python object. What Python raises, as on Ctrl-C, stops the work and is kept for later.
class Relay final : public Observer {
 public:
  explicit Relay(nb::handle listener) : listener_(listener) {}

  void note(std::string_view text) override {
    in_python([&] { listener_.attr("note")(text_of(text)); });
  }

  void warn(std::string_view text) override {
    in_python([&] { listener_.attr("warn")(text_of(text)); });
  }

  void progress(std::string_view phase, double done, double total) override {
    if (phase != phase_) {
      phase_ = phase;
      meter_ = {};
      in_phase_.lap();
    }
    meter_.update(done, total);
    if (!is_due(since_shown_)) return;
    in_python([&] { listener_.attr("progress")(phase_, meter_.share(), meter_.status(in_phase_.seconds())); });
  }

  bool stop_requested() override {
    if (!raised_ && is_due(since_asked_)) {
      in_python([] {
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
      });
    }
    return static_cast<bool>(raised_);
  }

  [[nodiscard]] const std::exception_ptr& raised() const { return raised_; }

 private:
  /// Taking the GIL from a busy thread costs milliseconds.
  static bool is_due(Stopwatch& since) { return since.seconds() >= 0.1 && since.lap() > 0; }

  void in_python(const std::function<void()>& work) {
    const nb::gil_scoped_acquire held;
    try {
      work();
    } catch (const nb::python_error&) {
      if (!raised_) raised_ = std::current_exception();
    }
  }

  nb::handle listener_;
  std::exception_ptr raised_;
  std::string phase_;
  cli::PhaseMeter meter_;
  Stopwatch in_phase_;
  Stopwatch since_shown_;
  Stopwatch since_asked_;
};

cli::Command command_named(const std::string& name) {
  for (cli::Command& command : cli::commands()) {
    if (command.name == name) return std::move(command);
  }
  fail("there is no command {}", name);
}

const Flag& flag_of(const cli::Command& command, const std::string& keyword) {
  const Flag* found = config::find_flag(keyword);
  if (found != nullptr && command.takes(*found)) return *found;
  std::vector<std::string> names;
  for (const Flag& flag : command.flags()) names.push_back(cli::keyword_of(flag));
  const std::string nearest = nearest_spelling(keyword, names);
  refuse("{} does not take {}.{} Its help lists what it takes.", command.name, quoted_text(keyword),
         nearest.empty() ? "" : fmt::format(" Did you mean {}?", nearest));
}

FlagWords words_of(const cli::Command& command, const Keywords<std::string>& keywords) {
  FlagWords words;
  for (const auto& [keyword, values] : keywords) {
    const std::string joined = fmt::format("{}", fmt::join(values, ","));
    if (joined.find('\0') != std::string::npos) refuse("{} holds a NUL character. Take it out.", keyword);
    const Flag& flag = flag_of(command, keyword);
    if (!words.emplace(flag.name, flag.repeatable() || flag.takes_files() ? values : Words{joined}).second)
      refuse("{} is given twice, under two spellings. Give it once.", keyword);
  }
  return words;
}

/// Does the work without the GIL, and has the listener raise its errors.
void relayed(nb::handle listener, const std::function<void(Observer&)>& work) {
  Relay relay(listener);
  try {
    const nb::gil_scoped_release released;
    Operation operation(relay);
    work(operation);
  } catch (const Interrupted& stop) {
    listener.attr("stopped")(text_of(stop.what()));
    if (!relay.raised()) throw;
  } catch (const InputError& error) {
    if (!relay.raised()) listener.attr("refuse")(text_of(error.what()));
  } catch (const std::runtime_error& error) {
    if (!relay.raised()) listener.attr("fail")(text_of(error.what()));
  }
  if (relay.raised()) std::rethrow_exception(relay.raised());
}

void call(const std::string& name, const std::vector<nb::bytes>& operands, const Keywords<nb::bytes>& keywords,
          nb::handle listener) {
  const cli::Command command = command_named(name);
  if (command.operand == cli::Operand::folder && operands.size() != 1) fail("{} takes one folder", name);
  Keywords<std::string> given;
  for (const auto& [keyword, values] : keywords) given.emplace_back(keyword, strings_of(values));
  const std::vector<std::string> places = strings_of(operands);
  relayed(listener, [&](Observer& observer) {
    command.run(command.understand({words_of(command, given), places}), places, observer);
  });
}

nb::list flags(const std::string& command) {
  nb::list rows;
  for (const Flag& flag : command_named(command).flags())
    rows.append(nb::make_tuple(cli::keyword_of(flag), flag.shape, cli::help_of(flag), cli::title_of(flag.section),
                               flag.is_numeric()));
  return rows;
}

template <class T>
nb::bytes bytes_of(const std::vector<T>& values) {
  return nb::bytes(values.data(), values.size() * sizeof(T));
}

nb::tuple left_out(const nb::bytes& run, int draws, nb::handle listener) {
  const std::string folder = run.c_str();
  workflow::LeftOutDraws found;
  relayed(listener, [&](Observer& observer) { found = workflow::left_out_draws(folder, draws, observer); });
  return nb::make_tuple(bytes_of(found.rows), bytes_of(found.log_densities), bytes_of(found.replicates));
}

nb::bytes study(const nb::bytes& path, nb::handle listener) {
  const std::string folder = path.c_str();
  std::string text;
  relayed(listener, [&](Observer& /*observer*/) {
    const page::StudyFacts facts = workflow::study_facts(folder, workflow::require_plan(folder));
    const page::Json json{{"model", facts.model},   {"level", facts.level},      {"folds", facts.folds},
                          {"varied", facts.varied}, {"fits", facts.fits},        {"unconverged", facts.unconverged},
                          {"failed", facts.failed}, {"warnings", facts.warnings}};
    text = json.dump(-1, ' ', true, page::Json::error_handler_t::replace);
  });
  return nb::bytes(text.data(), text.size());
}

int program(const std::vector<nb::bytes>& arguments) {
  std::vector<std::string> words = strings_of(arguments);
  std::vector<char*> pointers;
  pointers.reserve(words.size());
  for (std::string& word : words) pointers.push_back(word.data());
  return cli::run_program(static_cast<int>(pointers.size()), pointers.data());
}

}  // namespace
}  // namespace aerofuse

NB_MODULE(_core, module) {  // NOLINT: nanobind's macro
  using namespace aerofuse;
  module.def("call", &call);
  module.def("flags", &flags);
  module.def("in_keywords", [](const nb::bytes& text, const nb::bytes& scratch) {
    return text_of(cli::in_keywords({text.c_str(), text.size()}, scratch.c_str()));
  });
  module.def("left_out", &left_out);
  module.def("study", &study);
  module.def("study_files", &workflow::study_files);
  module.def("borders", &page::border_text);
  module.def("program", &program);
  module.def("version", &version);
  module.def("run_files", &workflow::run_files);
  module.def("takes_files", [](const std::string& keyword) {
    const Flag* flag = config::find_flag(keyword);
    return keyword == "at" || (flag != nullptr && flag->takes_files());
  });
}
