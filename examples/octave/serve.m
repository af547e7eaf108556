function serve(folder)
% Speaks refsdae's protocol for tamed_scheme.m, on the standard streams or through files in a folder:
%
%   refsdae check --command "octave-cli --quiet --norc --path examples/octave --eval serve"
%   refsdae check --command "octave-cli --norc --path examples/octave --eval \"serve('{folder}')\""
%
% Numbers are read with sscanf and written with %.17g. jsondecode and jsonencode may lose the last digits,
% and they change the shape of an array that has one row.
warning('off', 'all');  % A badly scaled matrix is part of the test.
if nargin == 0
    serve_streams();
else
    serve_folder(folder);
end
end

function serve_streams()
while true
    try
        line = input('', 's');
    catch
        return  % The input has ended.
    end
    if isempty(line)
        return
    end
    fprintf('%s\n', reply(line));
    fflush(stdout);
end
end

function serve_folder(folder)
count = 1;
while isfolder(folder)
    request = fullfile(folder, sprintf('request-%d.json', count));
    if isfile(request)
        text = reply(fileread(request));
        file = fopen(fullfile(folder, sprintf('reply-%d.json', count)), 'w');
        fprintf(file, '%s\n', text);
        fclose(file);
        count = count + 1;
    else
        pause(0.001);
    end
end
end

function text = reply(line)
id = regexp(line, '"id":\s*([^,}]+)', 'tokens', 'once');
try
    text = ['{"id":', id{1}, ',"x":[', answer(line), ']}'];
catch failure
    text = ['{"id":', id{1}, ',"error":', jsonencode(failure.message), '}'];
end
end

function text = answer(line)
d = numbers(field(line, 'd'));
m = numbers(field(line, 'm'));
problem.T = numbers(field(line, 'T'));
problem.x0 = numbers(field(line, 'x0'));
problem.A = of_time(field(line, 'A'), d);
problem.B = of_time(field(line, 'B'), d);
[C, powers] = term_table(field(line, 'f'), 2, d, 1);
problem.f = @(t, x) C * prod([t, x'] .^ powers, 2);
[C, powers] = term_table(field(line, 'g'), 3, d, m);
problem.g = @(t, x) reshape(C * prod([t, x'] .^ powers, 2), d, m);

increments = field(line, 'dW');
paths = sum(increments == '[' & nesting(increments) == 2);
dW = reshape(numbers(increments), m, [], paths);
state = ['[', strjoin(repmat({'%.17g'}, 1, d), ','), '],'];
texts = cell(1, paths);
for k = 1:paths
    states = sprintf(state, tamed_scheme(problem, dW(:, :, k)));
    texts{k} = ['[', states(1:end - 1), ']'];
end
text = regexprep(strjoin(texts, ','), '-?Inf|NaN', 'null');
end

function text = field(line, name)
% The text of one value of the request: a number, or nested lists of numbers.
token = regexp(line, ['"', name, '":([^"}]*)'], 'tokens', 'once');
text = token{1};
end

function values = numbers(text)
text(text == '[' | text == ']' | text == ',') = ' ';
values = sscanf(text, '%f');
end

function depth = nesting(text)
depth = cumsum((text == '[') - (text == ']'));
end

function [C, powers] = term_table(text, level, d, columns)
% A d-by-columns array of polynomials, whose brackets open at this level, as C * monomials in column order.
% A term is [coefficient, power of t, power of x1, ..., power of xd].
terms = reshape(numbers(text), d + 2, [])';
opens = nesting(text) .* (text == '[');
entry = cumsum(opens == level);
entry = entry(opens == level + 1) - 1;
C = zeros(d * columns, size(terms, 1));
for k = 1:size(terms, 1)
    C(floor(entry(k) / columns) + 1 + d * mod(entry(k), columns), k) = terms(k, 1);
end
powers = terms(:, 2:end);
end

function matrix = of_time(text, d)
[C, powers] = term_table(text, 3, d, d);
powers = powers(:, 1);
matrix = @(t) reshape(C * t .^ powers, d, d);
end
