function [labels, certificate, trace, result] = ladmap_cluster(X, varargin)
%LADMAP_CLUSTER Cluster the rows of X on a ladmap service.
%   labels = ladmap_cluster(X, 'n_clusters', 10, 'model', 'ssc')
%   [labels, certificate, trace, result] = ladmap_cluster(X, 'samples', 'columns')
%
%   X is a dense or sparse matrix, and NaN marks a missing entry. Any option of
%   a job or an upload follows as a name and a value. In known_labels, which
%   has a class for each sample, NaN or '' means unknown. These are not sent:
%
%     url       The service. By default LADMAP_URL, or http://localhost:8000.
%     key       An API key. By default LADMAP_API_KEY.
%     progress  Whether to print how far the job is. By default true.
%
%   labels       Each sample's cluster, counted from 1. 0 means no cluster.
%   certificate  The fields objective, duality_gap, converged, iterations, mu.
%   trace        A column for each figure of the solve, a row an iteration.
%   result       The service's own document, in which labels count from 0.
%
%   It needs the program curl. It is tested with Octave, and not with MATLAB.

  if ~(isnumeric(X) || islogical(X)) || ~isreal(X)
    error('ladmap:invalid_matrix', 'X must be a matrix of real numbers.');
  end
  % MATLAB makes a string of "text", and of the name in n_clusters=10.
  for at = find(cellfun(@(each) isstring(each) && isscalar(each), varargin))
    varargin{at} = char(varargin{at});
  end
  if mod(numel(varargin), 2) || ~all(cellfun(@isvarname, varargin(1:2:end)))
    error('ladmap:invalid_option', 'Give the options as pairs of a name and a value.');
  end
  service = struct('url', getenv('LADMAP_URL'), 'key', getenv('LADMAP_API_KEY'), ...
                   'progress', true, 'folder', tempname());
  mkdir(service.folder);
  tidy = onCleanup(@() remove_folder(service.folder));
  save(fullfile(service.folder, 'X.mat'), 'X', '-v6');
  form = setting('form', ['file=@', quoted(fullfile(service.folder, 'X.mat'))]);
  for at = 1:2:numel(varargin)
    [name, value] = varargin{at:at + 1};
    if any(strcmp(name, {'url', 'key', 'progress'}))
      service.(name) = value;
    elseif ~isempty(value)
      file = fullfile(service.folder, sprintf('option%d', at));
      write_text(file, as_text(value));
      form = [form, setting('form', [name, '=<', quoted(file)])];
    end
  end
  if isempty(service.url)
    service.url = 'http://localhost:8000';
  end

  job = request(service, '', form);
  path = ['/', job.id];
  wait_for(service, path, job);
  result = request(service, [path, '/result?labels=false'], '');
  result.labels = request(service, [path, '/arrays/labels.npy'], '');
  result.names = [];
  result.job_id = job.id;
  labels = result.labels(:) + 1;
  for name = {'objective', 'duality_gap', 'converged', 'iterations', 'mu'}
    certificate.(name{1}) = result.(name{1});
  end
  trace = read_trace(service, path);
  for at = 1:numel(result.warnings)
    warning(['ladmap:', result.warning_codes{at}], '%s\n', result.warnings{at});
  end
end

function wait_for(service, path, job)
  stopper = onCleanup(@() cancel(service, path));  % Ctrl-C then stops the job too.
  shown = '';
  while any(strcmp(job.status, {'queued', 'running'}))
    job = request(service, [path, '?wait=1'], '');
    line = sprintf('ladmap: %3.0f%% %s', 100 * job.progress.fraction, job.progress.stage);
    if service.progress && ~strcmp(line, shown)
      fprintf(2, '%s\n', line);
    end
    shown = line;
  end
  if strcmp(job.status, 'failed')
    error(['ladmap:', job.error.code], '%s', job.error.detail);
  elseif strcmp(job.status, 'cancelled')
    error('ladmap:cancelled', 'The job was cancelled.');
  end
end

function cancel(service, path)
  try
    request(service, [path, '/cancel'], setting('request', 'POST'));
  catch
    % A job that has finished refuses, and stays as it is.
  end
end

function trace = read_trace(service, path)
  rows = [];
  after = 0;
  while ~isempty(after)
    page = request(service, sprintf('%s/trace?after=%d', path, after), '');
    rows = [rows; page.items];
    after = page.next_after;
  end
  for name = fieldnames(rows)'
    values = {rows.(name{1})}';
    values(cellfun(@isempty, values)) = {NaN};
    trace.(name{1}) = cell2mat(values);
  end
end

function answer = request(service, path, settings)
  % curl reads all from a file, so that no shell sees the key or the options.
  if isempty(settings)  % Only reading is safe to repeat.
    settings = sprintf('retry = 6\nretry-connrefused\n');
  end
  if ~isempty(service.key)
    settings = [settings, setting('header', ['Authorization: Bearer ', service.key])];
  end
  config = fullfile(service.folder, 'config');
  body = fullfile(service.folder, 'answer');
  url = [regexprep(service.url, '/+$', ''), '/v1/jobs', path];
  write_text(config, [settings, setting('url', url), setting('output', body)]);
  [failed, said] = system([curl(), ' -q -g -sS -w "%{http_code}" -K "', config, '" 2>&1']);
  if failed
    error('ladmap:unreachable', 'Could not reach %s: %s', service.url, strtrim(said));
  end
  status = str2double(said(end - 2:end));
  if status == 200 && strcmp(path(max(1, end - 3):end), '.npy')
    answer = read_labels(body);
    return;
  end
  try
    answer = jsondecode(fileread(body));
  catch
    answer = struct();
  end
  if status >= 400 && isfield(answer, 'code')
    error(['ladmap:', answer.code], '%s', answer.detail);
  elseif status >= 300 || isequal(answer, struct())
    error('ladmap:unreachable', '%s answered %d, and not as ladmap does.', service.url, status);
  end
end

function command = curl()
  % MATLAB puts its own libraries first on this path, and the system's curl fails with them.
  command = 'curl';
  if isunix() && ~exist('OCTAVE_VERSION', 'builtin')
    command = 'env -u LD_LIBRARY_PATH -u DYLD_LIBRARY_PATH curl';
  end
end

function labels = read_labels(file)
  id = fopen(file, 'r', 'ieee-le');
  fseek(id, 8, 'bof');
  fseek(id, fread(id, 1, 'uint16'), 'cof');
  labels = fread(id, Inf, 'int64');
  fclose(id);
end

function text = as_text(value)
  if ischar(value)
    text = value;
  elseif isnumeric(value) && isscalar(value)
    text = sprintf('%.17g', value);  % jsonencode keeps only 15 decimals.
  elseif isnumeric(value)
    text = sprintf('%.17g,', value);
    text = ['[', strrep(text(1:end - 1), 'NaN', 'null'), ']'];
  else
    text = jsonencode(value);
  end
end

function line = setting(name, value)
  line = sprintf('%s = %s\n', name, quoted(regexprep(char(value), '[\r\n]', '')));
end

function text = quoted(text)
  text = ['"', strrep(strrep(text, '\', '\\'), '"', '\"'), '"'];
end

function write_text(file, text)
  id = fopen(file, 'w');
  fwrite(id, unicode2native(text, 'UTF-8'));
  fclose(id);
end

function remove_folder(folder)
  delete(fullfile(folder, '*'));
  rmdir(folder);
end
